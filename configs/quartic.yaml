# Koza's quartic polynomial, x^4 + x^3 + x^2 + x.
problem: {name: quartic}
population: {size: 2000}
limits: {size: 100}
stop: {generations: 100}
