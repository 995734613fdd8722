from moonlight.cli import main

main()
