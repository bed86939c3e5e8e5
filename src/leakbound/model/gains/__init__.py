"""What a guess about the targets is worth to the attackers."""
