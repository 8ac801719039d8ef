# The Boolean 6-multiplexer.
problem: {name: multiplexer, bits: 6}
population: {size: 1000}
limits: {size: 200}
stop: {generations: 100}
