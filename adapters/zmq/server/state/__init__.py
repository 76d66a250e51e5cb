"""The --state folder.

_schedule     when runs are saved, and when their checkpoints are deleted
_folder       which files there are: writes them, and restores the runs at the start
_lock         keeps a second server out
_run_format   a run as the bytes of its checkpoint
_journal      the file of what runs have taken since their checkpoints
_report_log   the file of stopped runs' reports
"""
