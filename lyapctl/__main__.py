from lyapctl.cli import main

main()
