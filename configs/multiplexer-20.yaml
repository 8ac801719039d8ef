# The Boolean 20-multiplexer, on all 1,048,576 cases.
problem: {name: multiplexer, bits: 20}
population: {size: 2000}
limits: {size: 1000}
stop: {generations: 100}
