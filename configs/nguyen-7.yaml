# ln(x + 1) + ln(x^2 + 1).
problem: {name: nguyen-7}
population: {size: 2000}
limits: {size: 100}
stop: {generations: 100}
