# sin(x^2) cos(x) - 1.
problem: {name: nguyen-5}
population: {size: 2000}
limits: {size: 100}
stop: {generations: 100}
