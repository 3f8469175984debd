"""A model of your own, run until precise, saved, and extended. Its mean stock is truly 4."""

import numpy as np

import fastsim as fs


class Stock:
    """Each day, every item is sold with the chance 1/4, and one more arrives on average."""

    def start(self):
        return 50

    def advance(self, stock, streams, n):
        levels = np.empty(n)
        for day, delivered in enumerate(streams["deliveries"].poisson(1.0, n)):
            stock = levels[day] = streams["sales"].binomial(int(stock), 0.75) + delivered
        return stock, {"stock": levels}


fs.simulate(Stock(), precision=0.1, seed=1).save("stock.fastsim")
print(fs.load("stock.fastsim", model=Stock()).extend(precision=0.03))
