"""One short conversation in each of the linguists' formats. Ana speaks from 0.5 to 2 s, and Ben from 2.5 to 4 s."""

SAID = {"Ana": [(0.5, 2.0, "ŋa bá ko")], "Ben": [(2.5, 4.0, "mi tu")]}

FIELD_FILES = {
    "a.cha": """@UTF8
@Begin
@Participants:\tAna Adult, Ben Child
@Media:\ta, audio
*Ana:\tŋa (.) bá &=laughs
\tko \x15500_2000\x15
%com:\tsaid softly
*Ben:\tmi 0is tu [: two] \x152500_4000\x15
@End
""",
    "toolbox.txt": """\\_sh v3.0  400  Text
\\id a

\\ref a.1
\\ELANBegin 0.500
\\ELANEnd 2.000
\\ELANParticipant Ana
\\tx ŋa bá
\\mb ŋa bá
\\tx ko
\\ft I came
home

\\ref a.2
\\ELANBegin 00:00:02.5
\\ELANEnd 00:00:04.0
\\ELANParticipant Ben
\\tx mi tu
\\ft Me too
""",
    "a.flextext": """<?xml version="1.0" encoding="utf-8"?>
<document version="2"><interlinear-text><paragraphs><paragraph><phrases>
<phrase speaker="Ana" begin-time-offset="500" end-time-offset="2000"><item type="segnum" lang="en">1</item><words>
<word><item type="txt" lang="qaa">ŋa</item></word><word><item type="txt" lang="qaa">bá</item></word>
<word><item type="txt" lang="qaa">ko</item><item type="gls" lang="en">home</item></word></words>
<item type="gls" lang="en">I came home</item></phrase>
<phrase speaker="Ben" begin-time-offset="2500" end-time-offset="4000"><item type="txt" lang="qaa">mi tu</item></phrase>
</phrases></paragraph></paragraphs></interlinear-text></document>
""",
    "pangloss.xml": """<?xml version="1.0" encoding="UTF-8"?>
<TEXT id="a" xml:lang="qaa"><HEADER><SOUNDFILE href="a.wav"/></HEADER>
<S id="s1" who="Ana"><AUDIO start="0.5" end="2.0"/><FORM kindOf="phono">ŋa bá ko</FORM>
<TRANSL xml:lang="en">I came home</TRANSL></S>
<S id="s2" who="Ben"><AUDIO start="2.5" end="4.0"/><W><FORM>mi</FORM></W>
<W><M><FORM>t-</FORM></M><M><FORM>u</FORM></M></W></S></TEXT>
""",
    "a.exb": """<?xml version="1.0" encoding="UTF-8"?>
<basic-transcription><head><meta-information><referenced-file url="a.wav"/></meta-information><speakertable>
<speaker id="S0"><abbreviation>Ana</abbreviation></speaker><speaker id="S1"><abbreviation>Ben</abbreviation></speaker>
</speakertable></head><basic-body><common-timeline><tli id="T0" time="0.5"/><tli id="T1"/><tli id="T2" time="2.0"/>
<tli id="T3" time="2.5"/><tli id="T4" time="4.0"/></common-timeline>
<tier id="0" speaker="S0" category="v" type="t"><event start="T0" end="T1">ŋa ((coughs)) </event>
<event start="T1" end="T2">bá ko </event></tier>
<tier id="1" speaker="S0" category="en" type="a"><event start="T0" end="T2">I came home</event></tier>
<tier id="2" speaker="S1" category="v" type="t"><event start="T3" end="T4">mi (0.3) tu </event></tier>
</basic-body></basic-transcription>
""",
    "a.trs": """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE Trans SYSTEM "trans-14.dtd">
<Trans audio_filename="a"><Speakers><Speaker id="s1" name="Ana"/><Speaker id="s2" name="Ben"/></Speakers>
<Episode><Section type="report" startTime="0" endTime="4"><Turn speaker="s1" startTime="0" endTime="2.5">
<Sync time="0"/><Sync time="0.5"/>ŋa <Event desc="b" type="noise"/> bá ko<Sync time="2.0"/></Turn>
<Turn speaker="s2" startTime="2.5" endTime="4"><Sync time="2.5"/>mi <Comment desc="softly"/>tu</Turn>
</Section></Episode></Trans>
""",
}
