from acrf.cli import main

main()
