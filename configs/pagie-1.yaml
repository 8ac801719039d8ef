# 1 / (1 + x^-4) + 1 / (1 + y^-4).
problem: {name: pagie-1}
population: {size: 2000}
limits: {size: 100}
stop: {generations: 100}
