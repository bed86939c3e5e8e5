"""A party that follows the protocol, and writes down what it sees.

usage: recording_party.py FOLDER [unrepaired]

Each line of FOLDER/NAME.jsonl is one of:
  polynomial  the points that the party holds of an opened value's polynomial
  own_share   the party's share of a product that stays secret
  input_share the party's share of a number that another party has put in
  value       an opened value, with the function that asked to open it
"""

import json
import sys
from pathlib import Path

import numpy as np

from leakbound.mpc import party
from leakbound.mpc.mpyc_protocols import MpycProtocols

folder, is_unrepaired = Path(sys.argv[1]), "unrepaired" in sys.argv
start_mpyc = party.start_mpyc


def start_recording(job):
    runtime = start_mpyc(job)
    from mpyc import thresha

    if is_unrepaired:
        del runtime.output
    log = (folder / f"{job.name}.jsonl").open("w", buffering=1)
    recombine, output, share = thresha.recombine, runtime.output, MpycProtocols.share

    def note(**entry):
        print(json.dumps(entry), file=log)

    def recording_recombine(field, points, *elsewhere):
        results = recombine(field, points, *elsewhere)
        if elsewhere:
            return results
        caller, prime = sys._getframe(1).f_code.co_name, int(field.modulus)
        for at, result in enumerate(results):
            if caller == "output":
                note(polynomial=[(x, int(ys[at]) % prime) for x, ys in points], prime=prime)
            else:
                note(own_share=int(result) % prime)
        return results

    def recording_output(*arguments, **options):
        caller = sys._getframe(1).f_code.co_name

        def note_values(future):
            opened = future.result()
            if opened is not None:
                for value in np.ravel(getattr(opened, "value", opened)):
                    note(value=int(value), caller=caller)

        future = output(*arguments, **options)
        future.add_done_callback(note_values)
        return future

    async def recording_share(protocols, numbers, count, owner):
        shares = await share(protocols, numbers, count, owner)
        for number in shares if numbers is None else []:
            note(input_share=int(number))
        return shares

    MpycProtocols.share = recording_share
    thresha.recombine, runtime.output = recording_recombine, recording_output
    return runtime


party.start_mpyc = start_recording
party.main()
