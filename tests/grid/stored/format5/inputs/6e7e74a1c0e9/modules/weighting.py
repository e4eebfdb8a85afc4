def inverse(values):
    return (1 / values) / (1 / values).sum()
