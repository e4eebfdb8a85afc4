def calm(returns):
    import weighting

    return weighting.inverse(returns.std())
