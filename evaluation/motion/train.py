"""Train the motion model.

python -m evaluation.motion.train                # on everything: the weights that ship
python -m evaluation.motion.train --fold 0       # without one fold of people, for cross-validation
python -m evaluation.motion.train --without ear # without one placement
"""

import argparse
import time
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
import torch

from evaluation.motion.batches import Batch, batches
from evaluation.motion.examples import Example, load_examples
from evaluation.motion.held_out import PLACEMENTS, weights_path
from evaluation.motion.loss import WEIGHTS, losses
from rpdr.files import atomic_output
from rpdr.motion.inputs import SAMPLES_PER_FRAME
from rpdr.motion.model import FORMAT_VERSION, SHIPPED_WEIGHTS
from rpdr.motion.network import DILATIONS, forward

SCALARS, VECTORS, TWISTS = 48, 24, 8  # channels
UPDATES = 7000
UPDATES_WITHOUT_PLACEMENT = 3000  # these models only show how gracefully one fails
MATRIX_RATE, BIAS_RATE, DECAY = 0.0025, 0.002, 0.1


def initial_weights() -> dict[str, torch.Tensor]:
    def matrix(rows: int, columns: int, gain: float = 1.0) -> torch.Tensor:
        return torch.randn(rows, columns) * gain / rows**0.5

    taps = 3 * SAMPLES_PER_FRAME
    weights = {
        "stem.scalars": matrix(5 * taps, SCALARS),
        "stem.vectors": matrix(4 * taps, VECTORS - TWISTS, 2),
        "stem.twists": matrix(taps, TWISTS, 2),
        "stem.sideways": matrix(VECTORS - TWISTS, TWISTS),
        "stem.from_twists": matrix(TWISTS, SCALARS, 0.5),
        "stem.with_gyroscope": torch.zeros(SCALARS),
        "stem.bias": torch.zeros(SCALARS),
        "head.scalars": matrix(SCALARS, 5, 0.1),
        "head.bias": torch.tensor([1.0, 0.55, 1.0, -1.5, -0.5]),
        "head.vector": matrix(VECTORS, 1),
    }
    for index in range(len(DILATIONS)):
        block = {
            "filter": matrix(3 * VECTORS, VECTORS),
            "probe": matrix(VECTORS, VECTORS),
            "mix": matrix(3 * SCALARS, SCALARS),
            "from_vectors": matrix(VECTORS, SCALARS),
            "bias": torch.zeros(SCALARS),
            "gate": matrix(SCALARS, VECTORS),
            "gate_bias": torch.full((VECTORS,), 0.3),
            "scalars": matrix(SCALARS, SCALARS, 0.5),
            "vectors": matrix(VECTORS, VECTORS, 0.5),
        }
        weights |= {f"block{index}.{name}": value for name, value in block.items()}
    return {name: value.requires_grad_() for name, value in weights.items()}


def train(examples: list[Example], updates: int, seed: int) -> dict[str, np.ndarray]:
    torch.manual_seed(seed)
    weights = initial_weights()
    hidden = {name for name, value in weights.items() if value.ndim == 2 and not name.startswith("head")}
    optimisers = [
        torch.optim.Muon(
            [value for name, value in weights.items() if name in hidden],
            lr=MATRIX_RATE,
            weight_decay=DECAY,
            ns_steps=3,
            adjust_lr_fn="match_rms_adamw",
        ),
        torch.optim.Adam([value for name, value in weights.items() if name not in hidden], lr=BIAS_RATE),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda update: min((update + 1) / 50, 1 - update / updates))
        for optimiser in optimisers
    ]
    running: Counter[str] = Counter()
    for update, arrays in enumerate(islice(batches(examples, seed), updates), 1):
        batch = Batch(*map(torch.from_numpy, arrays))
        parts = losses(forward(torch, weights, batch.samples, batch.has_gyroscope), batch)
        sum(WEIGHTS[name] * part for name, part in parts.items()).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 3.0)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        running.update({name: part.item() for name, part in parts.items()})
        if update % 250 == 0:
            report = " ".join(f"{name} {total / 250:.3f}" for name, total in running.items())
            print(f"{update}/{updates} {time.process_time():.0f} s of CPU: {report}", flush=True)
            running.clear()
    return {name: value.detach().numpy() for name, value in weights.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fold", type=int)
    parser.add_argument("--without", choices=PLACEMENTS)
    parser.add_argument("--updates", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--refresh", action="store_true", help="rebuild the cached examples")
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    torch.set_num_threads(1)  # the matrices are too small to share out, and one thread repeats exactly
    torch.set_flush_denormal(True)
    examples = [
        example
        for example in load_examples(options.refresh)
        if example.fold != options.fold and example.placement not in PLACEMENTS.get(options.without, ())
    ]
    held_out = options.without or options.fold
    updates = options.updates or (UPDATES_WITHOUT_PLACEMENT if options.without else UPDATES)
    weights = train(examples, updates, options.seed)
    with atomic_output(options.out or (SHIPPED_WEIGHTS if held_out is None else weights_path(held_out))) as draft:
        np.savez(draft, version=FORMAT_VERSION, **weights)


if __name__ == "__main__":
    main()
