"""The best noise, with a bound that no allowed noise beats. One file for each method."""
