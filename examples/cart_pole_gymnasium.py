"""Balance Gymnasium's cart-pole, in plain Python. It needs `pip install gymnasium`."""

import gymnasium

import pygpquick as gp

environment = gymnasium.make("CartPole-v1")


def reward(program, seed):
    observation, _ = environment.reset(seed=seed)
    total = 0.0
    while True:
        action = int(program(*observation) > 0)
        observation, gain, fell, timed_out, _ = environment.step(action)
        total += gain
        if fell or timed_out:
            return total


@gp.register_simulation(primitives="ADD SUB MUL DIV X V ANGLE SPIN 0.5 1")
def gymnasium_pole(program, seed, episodes=3):
    """How far each episode's reward falls short of the most, 500."""
    return [500 - reward(program, seed + episode) for episode in range(episodes)]


if __name__ == "__main__":
    problem = {"name": "gymnasium_pole", "resample": True}
    result = gp.run({"problem": problem, "population": {"size": 200}, "seed": 1})
    print(f"Generation {result.generations}: push right when {result.best.export('infix')} > 0")
    rewards = [reward(result.best.compile(), seed) for seed in range(1000, 1020)]
    print(f"Its mean reward in 20 unseen episodes is {sum(rewards) / 20:.0f} of 500.")
