"""The most that acrf takes of anything. docs/corpora.md lists these, and beyond one it refuses."""

RECORDING_SECONDS = 24 * 3600
SAMPLE_RATES = (1000, 768_000)
TEXT_BYTES = 2**31  # of one file, after decompression
LINE_BYTES = 2**24  # a day of speech, transcribed on one line, is about 2 MB
TRANSCRIPT_CHARACTERS = 5_000_000  # in which a recording's passage is looked for; the Bible has 4.3 million
XML_DEPTH = 100  # of elements within each other; the formats that we read need about ten
WORD_CHARACTERS = 500
LEXICON_ENTRIES = 5_000_000
PRONUNCIATION_PHONES = 500
PHONES = 250  # the table of triphones grows with the cube of this
NGRAMS = 50_000_000
NGRAM_ORDER = 10
DECODED_BYTES = 2**34  # of audio that is decoded to a file first: shorten, video and a pipe's output
MODEL_BYTES = 2**34  # of the arrays in a model, after decompression
