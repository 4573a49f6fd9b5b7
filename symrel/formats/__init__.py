"""Reading formulas, model files, Open-PSA and parts lists."""
