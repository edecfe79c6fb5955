from simrel.cli import main

main(prog_name="simrel")
