"""Module names that released pickles hold, and where their classes live now."""

import sys

from pygpquick.core import random
from pygpquick.operators import api
from pygpquick.runner import history, results

sys.modules["pygpquick.streams"] = random
sys.modules["pygpquick.operators.library"] = api
sys.modules["pygpquick.experiments.history"] = history
sys.modules["pygpquick.experiments.results"] = results
