"""Lets `python -m dmcli` stand for `dmrisk`."""

from dmcli.main import main

main()
