"""Seeded mutation of good inputs. Each must end in a right result or an `InputError`.

A test takes the `fuzz` fixture and calls `fuzz(check, samples, words)`. `check(data)` reads some
bytes and asserts something about the result. For a sealed file, pass `mutate=mutate_sealed`.
"""

import contextlib
import json
import random
import signal
import struct
import sys
import warnings
import zlib

import psutil

from pygpquick import InputError

CPU_SECONDS = 3  # for one input
MEMORY = 2**30  # bytes beyond what the process has already
WORDS = [
    *(bytes([code]) for code in b"\0\t\n\r\x0c\x1a \"#%'(),-.:;=[\\]{}\x80\xff"),
    *(text.encode() for text in "\xa0\x85\u2028\ufeff\ufffd\u2212\u0663\xb2\u0130\U0001f600"),
    *b"0 -1 -0 1e999 1e-999 nan inf 1_0 255 256 65536 4294967296 18446744073709551616".split(),
    b"9" * 400,
    b"9" * 5000,
]
JSON_VALUES = [None, True, 0, -1, 1, 0.5, 3.0, 2**31, 2**63, 10**400, 1e999, "", "X", [], {}]
_PREAMBLE = struct.Struct("<8sII")


class OverTime(BaseException):
    """Not an `Exception`, so that the code under test cannot take it for its own."""


def mutate(data, rng, samples, words):
    """The data after a few random edits."""
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        start = rng.randint(0, len(data))
        end = min(start + rng.choice([0, 0, 1, 1, 2, 5, 20]), len(data))
        other = rng.choice(samples)
        cut = rng.randint(0, len(other))
        word = rng.choice(rng.choice([WORDS, words or WORDS]))
        choices = {
            b"": 10,
            word: 40,
            rng.randbytes(1): 10,
            other[cut : cut + rng.randint(1, 40)]: 10,
            data[start:end] * 2: 5,
            (word + data[start:end])[:8] * rng.choice([50, 5000]): 2,
        }
        (middle,) = rng.choices(list(choices), list(choices.values()))
        data = data[:start] + middle + (data[end:] if rng.random() < 0.97 else b"")
    if rng.random() < 0.03:
        data = data.decode("latin-1").encode(rng.choice(["utf-16", "utf-16-be", "utf-32"]))
    return data


def mutate_sealed(data, rng, samples, words):
    """A sealed file with a changed header or arrays. Most often its checksum is corrected."""
    if rng.random() < 0.2:
        return mutate(data, rng, samples, words)
    magic, version, length = _PREAMBLE.unpack_from(data)
    header = data[_PREAMBLE.size : _PREAMBLE.size + length]
    arrays = bytearray(data[_PREAMBLE.size + length : -4])
    part = rng.choice(["value", "value", "text", "byte", "arrays"])
    if part == "value":
        header = json.dumps(_with_odd_value(json.loads(header), rng)).encode()
    elif part == "text":
        header = mutate(header, rng, samples, words)
    elif part == "byte":
        arrays[rng.randrange(len(arrays))] = rng.choice([0, 1, 2, 3, 127, 128, 255])
    else:
        arrays = mutate(bytes(arrays), rng, samples, words)
    body = _PREAMBLE.pack(magic, version, len(header)) + header + arrays
    return body + struct.pack("<I", zlib.crc32(body))


def mutate_json(data, rng, samples, words):
    """Most often valid JSON, with one value changed or missing."""
    if rng.random() < 0.3:
        return mutate(data, rng, samples, words)
    return json.dumps(_with_odd_value(json.loads(data), rng)).encode()


def _with_odd_value(value, rng):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.15:
        return rng.choice(JSON_VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.1:
        del value[key]
    else:
        value[key] = _with_odd_value(value[key], rng)
    return value


@contextlib.contextmanager
def capped(seconds=CPU_SECONDS, memory=MEMORY):
    """Raise `OverTime` or `MemoryError` past the caps. They hold only on Linux."""
    if sys.platform != "linux":
        yield
        return
    import resource

    def stop(number, frame):
        raise OverTime

    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    limit = psutil.Process().memory_info().vms + memory
    handler = signal.signal(signal.SIGPROF, stop)
    resource.setrlimit(resource.RLIMIT_AS, (limit if soft < 0 else min(limit, soft), hard))
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
        signal.signal(signal.SIGPROF, handler)


def run(check, samples, words=(), mutate=mutate, *, count, seed, share=1):
    """Check `count` mutants, and fail with the shortest input for each kind of failure.

    A slow check takes only a `share` of them.
    """
    count = round(count * share)
    failures = {}
    accepted = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for sample in samples:
            check(sample)  # It must be good, and whatever needs compiling is compiled uncapped.
        for number in range(count):
            rng = random.Random(f"{seed} {number}")
            data = mutate(rng.choice(samples), rng, samples, words)
            try:
                with capped():
                    check(data)
                accepted += 1
            except InputError:
                continue
            except (Exception, OverTime) as error:
                kind = type(error).__name__, str(error)[:20]
                report = f"Mutant {number}: {error!r:.300}\n  {data!r:.600}"
                failures.setdefault(kind, []).append((len(data), report))
    assert not failures, "\n".join(min(reports)[1] for reports in failures.values())
    assert count / 100 < accepted < count, "The mutants must include good and bad inputs."


@contextlib.contextmanager
def must_succeed():
    """Within a check, a refusal here is a failure, such as of text that we wrote ourselves."""
    try:
        yield
    except InputError as error:
        raise AssertionError(f"Refused: {error}") from error
