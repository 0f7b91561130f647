"""The scripts that fitted the constants, one per topic."""
