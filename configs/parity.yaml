# Even parity of six inputs.
problem: {name: parity, bits: 6}
population: {size: 4000}
limits: {size: 1000}
stop: {generations: 300}
