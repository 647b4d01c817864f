"""The speakers who use the model's own language in a corpus of another, as an interviewer may."""

import warnings
from collections import defaultdict
from collections.abc import Sequence

from acrf.batch.sampling import for_corpus
from acrf.errors import AcrfWarning, name_some
from acrf.io.data_dir import Utterance
from acrf.system.loading import LoadedModel


def with_contact_language(
    model: LoadedModel, utterances: Sequence[Utterance], jobs: int | None
) -> tuple[LoadedModel, set[str]]:
    """The model for the corpus's language, and the speakers for whom the model's own pronunciations are kept."""
    texts = defaultdict(list)
    for utterance in utterances:
        texts[utterance.speaker].append(utterance.text)
    speakers = set()
    if len(texts) > 1:
        speakers = {speaker for speaker, said in texts.items() if model.is_own_language(" ".join(said))}
    others = [utterance for utterance in utterances if utterance.speaker not in speakers]
    if not others:  # then the user's files can only be meant for these speakers
        return for_corpus(model, utterances, jobs), set()
    model = for_corpus(model, others, jobs)
    if not (speakers and model.vocabulary.foreign):
        return model, set()
    names = dict.fromkeys(f"'{u.tier or u.speaker}'" for u in utterances if u.speaker in speakers)
    message = f"{name_some(names)}: the text is in the model's own language, so its own pronunciations are used there."
    warnings.warn(message, AcrfWarning, stacklevel=2)
    return model, speakers
