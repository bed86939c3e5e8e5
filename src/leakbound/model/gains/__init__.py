"""What a guess is worth to the attackers: the kinds of gain, and the secrets that they score."""
