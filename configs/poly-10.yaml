# A polynomial in ten variables.
problem: {name: poly-10}
population: {size: 4000}
limits: {size: 100}
stop: {generations: 200}
