from diamondlab.cli import main

main()
