from grid.cli.main import main

main()
