"""Numbers that sum up a recording: forces, energy, moments, stress and beats."""
