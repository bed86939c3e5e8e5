"""The attackers' inputs, in classes that leak alike."""
