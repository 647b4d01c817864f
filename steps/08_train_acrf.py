#!/usr/bin/env python3
"""Stage 8: train the augmented conditional random field.

Reads   exp/shortlists/
Writes  exp/acrf/final.h5, and context<c>.h5: the monophone-state weights after each pass

The monophone-state part is the papers' model, trained by incremental AIS as its context grows. The two tied-state
parts, a factorised linear ACRF and a network, are then trained frame by frame, and together on whole phone sequences.
If stage 7 kept filterbanks, a second network learns from those, starting from that of any --from model.
Stage 9 tunes how much each part counts.
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.adaptation.starting import starting_name, starting_network
from acrf.crf.linear import LinearCrf
from acrf.crf.shortlists import Codebook
from acrf.errors import AcrfError
from acrf.io import store
from acrf.lang.hmm import POSITIONS
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.model import Acrf
from acrf.training.ais import AisInputs, accumulate_numerator, ais_step, dev_phone_errors, has_converged
from acrf.training.examples import count_contexts
from acrf.training.gmm import current_system, phone_graph, update_system
from acrf.training.guidance import try_as_guide
from acrf.training.network import NetworkTraining, stored_parts

STEP = Step("acrf", settings=("acrf", "network", "start"), after=("shortlists",))


def main(stage: Stage) -> None:
    source = stage.work.exp / str(stage.source)
    train = {
        name: Shards(source / name, stage.shard_count())
        for name in ["train", *stage.notes_of(str(stage.source))["copies"]]
    }
    dev, codebook = Shards(source / "dev", stage.shard_count("dev")), store.load(source / "codebook.h5", Codebook)
    stage.inherit("final", "ali", "fmllr")
    if current_system(stage).encoder and not stage.settings.network.enabled:
        raise AcrfError("only the network sees an encoder's features. Set network.enabled=true, or --encoder ''.")
    if stage.settings.shortlists.filterbanks and not stage.settings.network.enabled:
        raise AcrfError("only a network reads filterbanks. Set network.enabled=true, or shortlists.filterbanks=false.")
    if starting_network(stage.work) and not current_system(stage).filterbanks:
        name = starting_name(stage.work)
        raise AcrfError(f"{source}: has no filterbanks, which the network of {name} reads. Run again from --stage 7.")
    stage.once("numerator", start, stage, codebook, train["train"])
    grow_context(stage, train["train"], dev)
    if stage.settings.network.enabled:
        train_tied_parts(stage, NetworkTraining(stage, train, dev), codebook)
    monophone = store.load(stage.file("monophone"), LinearCrf)
    acrf = Acrf(codebook, monophone, uses_gmm=stage.settings.acrf.gmm_feature)
    filterbanks = current_system(stage).filterbanks * stage.has("spectral")
    update_system(stage, acrf=acrf.with_parts(stored_parts(stage)), filterbanks=filterbanks)
    stage.keep_only("final", "ali", "fmllr", *(f"context{context}" for context in stage.settings.acrf.contexts))


def start(stage: Stage, codebook: Codebook, train: Shards) -> None:
    """An empty model. Alignments are fixed, so one numerator, at the widest context, serves every pass."""
    phones = current_system(stage).hmm.phones
    store.save(stage.new_file("counts"), stage.accumulate(count_contexts, train, phones))
    store.save(stage.new_file("graph"), phone_graph(stage, 2))
    store.save(stage.new_file("monophone"), LinearCrf.empty(codebook.width, phones * POSITIONS))
    stage.record.notes["mass"] = codebook.mass
    stage.copy("monophone", to="previous")
    numerator = stage.accumulate(accumulate_numerator, train, AisInputs.of(stage), stage.settings.acrf.contexts[-1])
    store.save(stage.new_file("numerator"), numerator)


def grow_context(stage: Stage, train: Shards, dev: Shards) -> None:
    """A pass of AIS for each context. A pass ends when dev stops gaining, and so does growth."""
    settings = stage.settings.acrf
    fits: dict[str, list[float]] = stage.record.notes.setdefault("dev_fits", {})  # after each step of each pass
    best = -float("inf")
    for context in settings.contexts:
        steps = fits.setdefault(str(context), [])
        for _ in stage.iterations(f"context{context}", settings.iterations):
            if settings.least_gain and steps and steps[-1] - max([best, *steps[:-1]]) < settings.least_gain:
                continue
            if has_converged(stage, context):
                continue
            steps.append(ais_step(stage, train, dev, context))
            if settings.least_gain and steps[-1] < max([best, *steps[:-1]]):  # undo the step, and its momentum
                stage.copy("previous", to="monophone")
        stage.once(f"context{context}-dev", end_pass, stage, dev, context)
        if settings.least_gain and max(steps) - best < settings.least_gain:
            break
        best = max(best, *steps)


def end_pass(stage: Stage, dev: Shards, context: int) -> None:
    stage.copy("monophone", to=f"context{context}")
    inputs, lexicon = AisInputs.of(stage), stage.work.exp / "mfcc" / "lexicon.h5"
    *errors, phones = stage.total(dev_phone_errors, dev, inputs, stage.file("graph"), lexicon, part="dev")
    stage.report(context=inputs.model.context, dev_phone_error_rate=100 * min(errors) / max(phones, 1))


def train_tied_parts(stage: Stage, training: NetworkTraining, codebook: Codebook) -> None:
    settings = stage.settings.network
    if settings.linear_rank:
        stage.once("factorised", training.start_linear, codebook)
        for epoch in stage.iterations("linear-epoch", training.linear_epochs):
            training.linear_epoch(epoch)
    stage.once("network", training.start, codebook)
    for epoch in stage.iterations("epoch", training.epochs):
        training.frame_epoch(epoch)
    if current_system(stage).filterbanks:
        if pretrained := starting_network(stage.work):
            stage.once("spectral", training.start_pretrained, codebook, pretrained)
        else:
            stage.once("spectral", training.start_spectral, codebook)
        for epoch in stage.iterations("spectral-epoch", training.spectral_epochs(bool(pretrained))):
            training.spectral_epoch(epoch, bool(pretrained))
    if settings.realign and settings.sequence:
        stage.once("realign", training.realign)
    for number, criterion in enumerate(settings.sequence, 1):
        stage.once(f"{criterion}{number}", training.sequence_pass, number, criterion)
    stage.once("guide", try_as_guide, stage, training.dev)
