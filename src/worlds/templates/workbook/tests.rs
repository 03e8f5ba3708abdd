use std::io::Write;

use zip::write::{SimpleFileOptions, ZipWriter};

use super::*;

fn zipped(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn xlsx(rows: &str) -> Vec<u8> {
    let links = "<Relationships><Relationship Id='a' Type='x/worksheet' Target='/one.xml'/>\
                 <Relationship Id='b' Type='x/sharedStrings' Target='strings.xml'/></Relationships>";
    zipped(&[
        ("xl/workbook.xml", "<workbook><sheets><sheet name='one' r:id='a'/></sheets></workbook>"),
        ("xl/_rels/workbook.xml.rels", links),
        ("xl/strings.xml", "<sst><si><r><t>Wa</t></r><r><t>ll </t></r><rPh><t>x</t></rPh></si></sst>"),
        ("one.xml", &format!("<x:worksheet>{rows}</x:worksheet>")),
    ])
}

fn ods(rows: &str) -> Vec<u8> {
    zipped(&[("content.xml", &format!("<document-content><table>{rows}</table></document-content>"))])
}

/// The first sheet as CSV, or else its first fault.
fn outcome(bytes: &[u8]) -> String {
    match parse(bytes).map(|grids| grids[0].to_map()) {
        Ok(Ok(map)) => map.to_csv().unwrap(),
        Ok(Err(faults)) => faults[0].clone(),
        Err(error) => format!("{error:#}"),
    }
}

#[test]
fn every_way_to_store_a_cell_is_read() {
    let excel = "<row><c t='s'><v>0</v></c><c/><c t='inlineStr'><is><t>Exit(a&amp;b)</t></is></c></row>\
                 <row r='3'><c r='B3' t='str'><f>A1</f><v>Lava</v></c><c r='XFD3' s='1'/></row>";
    let libre = "<table-row><table-cell><annotation><p>x</p></annotation><p>Wa<span>ll</span></p></table-cell>\
                 <table-cell/><table-cell string-value='Exit(a&amp;b)'/></table-row><table-row/>\
                 <table-row><table-cell/><table-cell><p>Lava</p></table-cell></table-row>\
                 <table-row number-rows-repeated='1048573'><table-cell number-columns-repeated='16384'/></table-row>";
    for bytes in [xlsx(excel), ods(libre)] {
        assert_eq!(outcome(&bytes), "Wall,,Exit(a&b)\n,,\n,Lava,\n");
    }
}

#[test]
fn what_cannot_be_read_as_it_looks_is_refused() {
    let wall = "<c r='B2' t='s'><v>0</v></c>";
    let repeated = |rows: u64, columns: u64| {
        let cell = format!("<table-cell number-columns-repeated='{columns}'><p>Wall</p></table-cell>");
        format!("<table-row number-rows-repeated='{rows}'>{cell}</table-row>")
    };
    assert_eq!(outcome(&ods(&repeated(2, 2))), "Wall,Wall\nWall,Wall\n");
    for (bytes, cause) in [
        (xlsx(&format!("{wall}<mergeCell ref='B2:C2'/>")), "row 2, column 2: cells are merged"),
        (xlsx("<c r='A1'><f>B1</f><v/></c>"), "no stored result"),
        (xlsx(&wall.replace("B2", "XFD1048576")), "row 1048576, column 16384: a side may have 512"),
        (xlsx(&wall.replace('0', "7")), "no shared string 7"),
        (ods(&repeated(u64::MAX, u64::MAX)), "a side may have 512"),
        (ods(&vec![repeated(512, 512); 9].join("</table><table>")), "cells, the limit"),
        (ods(&repeated(1, 2).replace("repeated='2'", "spanned='2'")), "cells are merged"),
        (zipped(&[("Index/Document.iwa", "")]), "no .xlsx or .ods"),
        (xlsx(wall)[..200].into(), "damaged or cut short"),
        (b"\xD0\xCF\x11\xE0".into(), "an .xls file"),
    ] {
        let outcome = outcome(&bytes);
        assert!(outcome.contains(cause), "{outcome}");
    }
}

#[test]
fn a_part_is_unpacked_only_within_the_limit_and_to_its_declared_size() {
    const SIZE_IN_DIRECTORY: usize = 24;
    let declaring = |size: u32| {
        let mut bytes = ods("");
        let entry = memchr::memmem::find(&bytes, b"PK\x01\x02").unwrap();
        bytes[entry + SIZE_IN_DIRECTORY..][..4].copy_from_slice(&size.to_le_bytes());
        outcome(&bytes)
    };
    assert!(declaring(1 << 30).contains("more than the limit of 128 MiB"));
    assert!(declaring(10).contains("damaged"));
}
