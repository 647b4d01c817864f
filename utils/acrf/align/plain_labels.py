"""Labels as FAVE and new-fave want them: vowels with stress digits, and words without punctuation."""

import regex

from acrf.corpora.language import cmu_entries
from acrf.errors import AcrfError
from acrf.lang.lexicon import Entries, read_lexicon
from acrf.lang.stress import Stresses
from acrf.system.loading import LoadedModel
from acrf.writing.characters import is_tag

# An apostrophe or a hyphen at a word's edge may stand for something: goin', sch-.
_AROUND = regex.compile(r"(?V1)^[\p{P}--[#%&@']]+|[\p{P}--[%'\-]]+$")


def stresses_for(model: LoadedModel) -> Stresses:
    """Those of the user's lexicons, and then CMUdict's."""
    if model.vocabulary.notation != "ARPAbet":
        raise AcrfError("stress digits go on ARPAbet's vowels, and these phones are not ARPAbet. Leave out --stress.")
    paths = [lexicon.path for lexicon in reversed(model.given.lexicons) if lexicon.path]
    given: list[Entries] = [read_lexicon(path, model.files.encoding, keep_stress=True) for path in paths]
    return Stresses([*given, cmu_entries(keep_stress=True)])


def bare_word(token: str) -> str:
    """A token without the punctuation around it. A tag keeps its brackets."""
    if is_tag(tag := token.rstrip(".,;:!?") or token):
        return tag
    bare = _AROUND.sub("", token)
    if len(bare) > 2 and bare[0] == bare[-1] == "'":  # quotation marks
        bare = _AROUND.sub("", bare[1:-1])
    return bare or token
