"""The stage `rhythm`: the beats of each region."""
