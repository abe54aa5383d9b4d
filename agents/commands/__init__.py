"""One file for each subcommand of `contsrtp`."""
