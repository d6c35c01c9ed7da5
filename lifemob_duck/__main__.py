"""`python -m lifemob_duck`, for servers where scripts are not on the path."""

from lifemob_duck.cli.main import main

main()
