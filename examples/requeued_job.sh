#!/bin/bash
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# sbatch requeued_job.sh ADDRESS, from the folder that holds requeued_job.py
python requeued_job.py "$1" "job-$SLURM_JOB_ID.json" &
job=$!
trap 'kill -USR1 "$job"; signalled=1' USR1
# A signal ends `wait` early, while the job is still saving.
while signalled=; wait "$job"; status=$?; [[ $signalled ]]; do :; done
if ((status == 75)); then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
