"""Islands in a ring (Andre and Koza 1996): now and then, each sends its best to the next."""

import pygpquick as gp

ISLANDS, MIGRANTS, INTERVAL = 4, 5, 10
config = {
    "problem": {"name": "multiplexer", "bits": 11},
    "population": {"size": 500},
    "statistics": ["distinct"],
    "stop": {"generations": 200},
}
islands = [gp.Evolution(config, seed=seed) for seed in range(ISLANDS)]
for generations in zip(*islands, strict=False):  # It ends when any island does.
    if generations[0].stats.generation % INTERVAL == 0:
        for source, island in zip(generations, islands[1:] + islands[:1], strict=True):
            island.inject(source.population[source.errors.argsort()[:MIGRANTS]])

for number, island in enumerate(islands):
    result = island.result
    print(
        f"island {number}: error {result.error:g} after {result.generations} generations, "
        f"with {result.statistics['distinct']} distinct programs"
    )
