from leakbound.cli.main import main

main()
