# The harmonic numbers, tested beyond the range that is trained on.
problem: {name: keijzer-6}
population: {size: 2000}
limits: {size: 100}
stop: {generations: 100}
