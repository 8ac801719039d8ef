# The artificial ant on the Santa Fe trail.
problem: {name: ant}
population: {size: 4000}
limits: {size: 100}
stop: {generations: 100}
