from nomure.cli.main import main

main()
