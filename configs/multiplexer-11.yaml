# The Boolean 11-multiplexer.
problem: {name: multiplexer, bits: 11}
population: {size: 4000}
limits: {size: 500}
stop: {generations: 200}
