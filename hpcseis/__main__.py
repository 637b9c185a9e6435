from hpcseis.cli import main

main()
