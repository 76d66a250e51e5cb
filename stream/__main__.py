from steadystream.adapters.cli import main

main(prog_name="steadystream")
