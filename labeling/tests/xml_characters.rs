//! Characters by their HTML names, and in each encoding by each of its names.
#![allow(clippy::unwrap_used)]

use fraglab_labeling::xml::{Encoding, Event, ReadOptions, Reader};

#[test]
fn every_html_name_gives_the_characters_that_the_w3c_lists() {
    let listed: Vec<_> = entities::ENTITIES.iter().filter(|listed| listed.entity.ends_with(';')).collect();
    assert_eq!(listed.len(), 2125);
    for listed in listed {
        let xml = format!("<!DOCTYPE a SYSTEM 'absent.dtd'><a k='{0}'>{0}</a>", listed.entity);
        let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
        let Some(Event::Start(element)) = reader.next().unwrap() else { panic!("{xml}") };
        assert_eq!(element.attributes().next().unwrap().1, listed.characters, "{xml}");
        assert!(
            matches!(reader.next().unwrap(), Some(Event::Text(text)) if text == listed.characters),
            "{xml}"
        );
    }
}

#[test]
fn a_name_that_html_lacks_is_an_error() {
    for name in ["A", "AEli", "MU", "zwnjj", "é"] {
        let xml = format!("<!DOCTYPE a SYSTEM 'absent.dtd'><a>&{name};</a>");
        let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
        assert!(reader.write_rest(&mut Vec::new()).unwrap_err().cause().contains("not declared"));
    }
}

/// Each line is the name that an encoding is read as, and then IANA's names for it and those of other programs.
const NAMES: &str = "\
US-ASCII iso-ir-6 ANSI_X3.4-1968 ANSI_X3.4-1986 ISO_646.irv:1991 ISO646-US us IBM367 cp367 csASCII
ISO-8859-1 ISO_8859-1:1987 iso-ir-100 ISO_8859-1 latin1 l1 IBM819 CP819 csISOLatin1 8859_1
ISO-8859-2 ISO_8859-2:1987 iso-ir-101 ISO_8859-2 latin2 l2 csISOLatin2
ISO-8859-3 ISO_8859-3:1988 iso-ir-109 ISO_8859-3 latin3 l3 csISOLatin3
ISO-8859-4 ISO_8859-4:1988 iso-ir-110 ISO_8859-4 latin4 l4 csISOLatin4
ISO-8859-5 ISO_8859-5:1988 iso-ir-144 ISO_8859-5 cyrillic csISOLatinCyrillic
ISO-8859-6 ISO_8859-6:1987 iso-ir-127 ISO_8859-6 ECMA-114 ASMO-708 arabic csISOLatinArabic
ISO-8859-6 ISO_8859-6-E ISO-8859-6-E csISO88596E ISO_8859-6-I ISO-8859-6-I csISO88596I
ISO-8859-7 ISO_8859-7:1987 iso-ir-126 ISO_8859-7 ELOT_928 ECMA-118 greek greek8 csISOLatinGreek
ISO-8859-8 ISO_8859-8:1988 iso-ir-138 ISO_8859-8 hebrew csISOLatinHebrew ISO_8859-8-E csISO88598E
ISO-8859-8-I ISO_8859-8-I csISO88598I
windows-1254 ISO-8859-9 ISO_8859-9:1989 iso-ir-148 ISO_8859-9 latin5 l5 csISOLatin5 cswindows1254
ISO-8859-10 iso-ir-157 l6 ISO_8859-10:1992 csISOLatin6 latin6
ISO-8859-13 csISO885913
ISO-8859-14 iso-ir-199 ISO_8859-14:1998 ISO_8859-14 latin8 iso-celtic l8 csISO885914
ISO-8859-15 ISO_8859-15 Latin-9 csISO885915
ISO-8859-16 iso-ir-226 ISO_8859-16:2001 ISO_8859-16 latin10 l10 csISO885916
Shift_JIS MS_Kanji csShiftJIS Windows-31J csWindows31J cp932
EUC-JP Extended_UNIX_Code_Packed_Format_for_Japanese csEUCPkdFmtJapanese CP51932 csCP51932 EUC_JP
ISO-2022-JP csISO2022JP CP50220 csCP50220
EUC-KR csEUCKR KS_C_5601-1987 iso-ir-149 KS_C_5601-1989 KSC_5601 korean csKSC56011987 cp949
GBK CP936 MS936 windows-936 csGBK GB2312 csGB2312 GB_2312-80 iso-ir-58 chinese csISO58GB231280
gb18030 csGB18030
Big5 csBig5 Big5-HKSCS csBig5HKSCS
UTF-8 csUTF8
UTF-16LE csUTF16LE UTF-16 csUTF16 ISO-10646-UCS-2 csUnicode
UTF-16BE csUTF16BE
KOI8-R csKOI8R
KOI8-U csKOI8U
macintosh mac csMacintosh MacRoman
windows-874 cswindows874 TIS-620 csTIS620 ISO-8859-11
windows-1250 cswindows1250
windows-1251 cswindows1251 Cp1251
windows-1258 cswindows1258
IBM437 cp437 437 csPC8CodePage437
cp720 DOS-720
cp737 x-IBM737
IBM775 cp775 csPC775Baltic
IBM850 cp850 850 csPC850Multilingual
IBM852 cp852 852 csPCp852
IBM855 cp855 855 csIBM855
IBM857 cp857 857 csIBM857
IBM00858 CCSID00858 CP00858 PC-Multilingual-850+euro csIBM00858 cp858
IBM860 cp860 860 csIBM860
IBM861 cp861 861 cp-is csIBM861
IBM862 cp862 862 csPC862LatinHebrew
IBM863 cp863 863 csIBM863
IBM865 cp865 865 csIBM865
IBM866 cp866 866 csIBM866
IBM869 cp869 869 cp-gr csIBM869";

#[test]
fn an_encoding_is_known_by_each_of_its_names() {
    for line in NAMES.lines() {
        for alias in line.split(' ') {
            assert_eq!(alias.parse::<Encoding>().ok().map(Encoding::name), line.split(' ').next(), "{alias}");
        }
    }
    for unknown in ["", "cs", "cp037", "UTF-7", "ISO-2022-KR"] {
        assert!(unknown.parse::<Encoding>().is_err(), "{unknown}");
    }
}

#[test]
fn a_code_page_of_dos_gives_its_own_characters() {
    let read = |name: &str, text: &[u8], recover: bool| {
        let xml = [format!("<?xml version='1.0' encoding='{name}'?><a>").as_bytes(), text, b"</a>"].concat();
        let mut options = ReadOptions::default();
        options.recover = recover;
        let mut out = Vec::new();
        Reader::from_slice(&xml, "doc", &options)?
            .write_rest(&mut out)
            .map(|()| String::from_utf8(out).unwrap())
    };
    for (name, expected) in
        [("cp437", "ü¢╒"), ("cp850", "üøı"), ("cp858", "üø€"), ("IBM852", "üŤŇ"), ("cp737", "Βδ╒")]
    {
        assert_eq!(read(name, b"\x81\x9B\xD5", false).unwrap(), format!("<a>{expected}</a>"));
    }
    assert!(read("cp857", b"\x81\xD5", false).unwrap_err().cause().contains("not valid IBM857"));
    assert_eq!(read("cp857", b"\xD5\x81", true).unwrap(), "<a>\u{FFFD}ü</a>");
}
