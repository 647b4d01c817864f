"""Praat's backslash trigraphs, such as \\a' for á and \\sw for ə. Praat shows them as the signs that they stand for."""

import re

# Each entry is the two characters after the backslash, and then their sign.
_ACCENTED = r"""
    a`à a'á a^â a~ã a"ä aoå a;ą aeæ c,ç c'ć c<č d<ď d-đ e`è e'é e^ê e"ë e<ě e;ę g<ǧ i`ì i'í i^î i"ï l/ł n~ñ n'ń n<ň
    o`ò o'ó o^ô o~õ o"ö o/ø o:ő r<ř s'ś s<š ssß t<ť thþ u`ù u'ú u^û u"ü uoů u:ű y'ý y"ÿ z'ź z<ž z!ż
    A`À A'Á A^Â A~Ã A"Ä AoÅ A;Ą AeÆ C,Ç C'Ć C<Č D<Ď D-Đ E`È E'É E^Ê E"Ë E<Ě E;Ę G<Ǧ I`Ì I'Í I^Î I"Ï L/Ł N~Ñ N'Ń N<Ň
    O`Ò O'Ó O^Ô O~Õ O"Ö O/Ø O:Ő R<Ř S'Ś S<Š T<Ť ThÞ U`Ù U'Ú U^Û U"Ü UoŮ U:Ű Y'Ý Y"Ÿ Z'Ź Z<Ž Z!Ż FIﬁ FLﬂ
"""
_VOWELS = """
    i-ɨ u-ʉ mtɯ icɪ ycʏ hsʊ e-ɘ o-ɵ rhɤ swə srɚ efɛ oeœ erɜ kbɞ vtʌ ctɔ atɐ Oeɶ asɑ abɒ ayɒ idɿ irʅ
"""
_CONSONANTS = """
    t.ʈ d.ɖ j-ɟ gsɡ gcɢ ?-ʡ ?gʔ mjɱ n.ɳ njɲ ngŋ ncɴ ffɸ bfβ tfθ dhð l-ɬ lzɮ shʃ zhʒ s.ʂ z.ʐ ccɕ zcʑ jcʝ wtʍ gfɣ cfχ
    riʁ h-ħ 9eʕ hcʜ 9-ʢ h^ɦ vsʋ rtɹ r.ɻ htɥ mlɰ bcʙ rcʀ fhɾ rlɺ f.ɽ l.ɭ ytʎ lcʟ l~ɫ hjɧ tsʦ tSʧ
    b^ɓ d^ɗ j^ʄ g^ɠ G^ʛ O.ʘ |1ǀ |2ǁ |-ǂ
"""
_MODIFIERS = """
    :fː .fˑ '1ˈ '2ˌ |f| apʼ hr˞ _u‿ ^hʰ ^Hʱ ^jʲ ^wʷ ^Yᶣ ^gˠ ^Gᶭ ^Mᵚ ^9ˁ ^?ˀ ^mᵐ ^nⁿ ^Nᵑ ^lˡ ^sˢ ^xˣ ^fᶠ ^yʸ
"""
_COMBINING = """
    '^\u0301 `^\u0300 -^\u0304 ^^\u0302 v^\u030c N^\u0306 ~^\u0303 :^\u0308 0^\u030a x^\u033d cn\u031a li\u0361 ~<\u0334
    |v\u0329 0v\u0325 Tv\u031e T^\u031d T(\u0318 T)\u0319 -v\u0320 +v\u031f :v\u0324 ~v\u0330 Nv\u032a Uv\u033a Dv\u033b
    nv\u032f 3v\u0339 cv\u031c
"""
_GREEK = """
    alα beβ gaγ deδ epε zeζ etη teθ t2ϑ ioι kaκ laλ muμ nuν xiξ onο piπ roρ siσ s2ς taτ upυ fiφ f2ϕ ciχ psψ omω o2ϖ
    AlΑ BeΒ GaΓ DeΔ EpΕ ZeΖ EtΗ TeΘ IoΙ KaΚ LaΛ MuΜ NuΝ XiΞ OnΟ PiΠ RoΡ SiΣ TaΤ UpΥ FiΦ CiΧ PsΨ OmΩ
"""
_HEBREW = """
    ?+\u05d0 B+\u05d1 G+\u05d2 D+\u05d3 H+\u05d4 V+\u05d5 Z+\u05d6 X+\u05d7 Y+\u05d8 J+\u05d9 K%\u05da K+\u05db L+\u05dc
    M%\u05dd M+\u05de N%\u05df N+\u05e0 S+\u05e1 9+\u05e2 P%\u05e3 P+\u05e4 C%\u05e5 C+\u05e6 Q+\u05e7 R+\u05e8 W+\u05e9
    T+\u05ea hI\u05b4 cE\u05b5 sE\u05b6 pA\u05b7 qA\u05b8 hO\u05b9 qU\u05bb dq\u05bc vO\ufb4b sU\ufb35
"""
_SYMBOLS = r"""
    !d¡ ?d¿ "l“ "r” <<« >>» 'a' --– ..⋯ bs\ un_ bu• .c· dg° 'p′ "p″ SS§ ||¶ co© re® tm™ TM™ a_ª o_º [f[ ]f]
    eu€ Lp£ Y=¥ c/¢ fdƒ cu¤ +-± -m− xx× :-÷ /d∕ =/≠ <_≤ >_≥ =3≡ =~≅ ~~≈ oc∝ oo∞ Vr√ su∑ in∫ dd∂ no¬ an∧ or∨ At∀ Er∃
    .3∴ Tt⊥ O|∅ e=∈ c=⊂ ni∩ uu∪ o+⊕ ox⊗ <-← ->→ <>↔ <=⇐ =>⇒ eq⇔ ^|↑ _|↓ ^#⇑ _#⇓ pf☞ f5❀ cl♣ di♦ he♥ sp♠
"""
_GROUPS = (_ACCENTED, _VOWELS, _CONSONANTS, _MODIFIERS, _COMBINING, _GREEK, _HEBREW, _SYMBOLS)
_SIGNS = {entry[:2]: entry[2:] for group in _GROUPS for entry in group.split()}
_SIGNS |= {"-h": "\u00ad", "' ": "’", "` ": "‘"}
_SIGNS |= {f"{sign} ": sign for sign in '%#^_$"'}  # unescaped, these would set a style or end a string
_TRIGRAPH = re.compile(r"\\(" + "|".join(map(re.escape, _SIGNS)) + ")")


def as_shown(label: str) -> str:
    """A label as Praat shows it. A backslash that starts no trigraph stays."""
    return _TRIGRAPH.sub(lambda match: _SIGNS[match[1]], label)
