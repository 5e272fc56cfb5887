from gascal.cli import main

main()
