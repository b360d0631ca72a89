"""The weighted ensemble of statistical models (Pawlikowski and Chorowska 2020)."""
