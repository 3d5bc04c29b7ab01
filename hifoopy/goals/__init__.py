"""What a user can ask of a closed loop, with a file for each kind of goal."""
