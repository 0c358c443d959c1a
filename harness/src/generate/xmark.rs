//! XMark-shaped auction documents: the element structure and proportions of Schmidt et al., "XMark: A
//! Benchmark for XML Data Management", filled with words of our own.
//!
//! Kim and Kang's queries ask for two people by name and for bids above 200, which chance would not supply.
//! The two people are planted, and so is one dear auction in every 300.

use std::io::{self, Write};

use super::scribe::Scribe;

/// About how large factor 1 is.
pub(crate) const BYTES_PER_FACTOR: f64 = 115e6;

/// Table 2 of Kim and Kang, "A Method of XML Document Fragmentation for Reducing Time of XML Fragment Stream
/// Query Processing".
pub const PUBLISHED_QUERIES: [&str; 20] = [
    r#"/site/open_auctions/open_auction[initial>"10"]//increase"#,
    r#"/site/open_auctions/open_auction/bidder[increase>"200"]"#,
    r#"/site/open_auctions/open_auction[initial>"0"]/bidder"#,
    r#"/site/open_auctions/open_auction[initial>"10"]//start"#,
    r#"/site/open_auctions/open_auction[initial>"200"]/bidder/time"#,
    r#"/site/open_auctions/open_auction/bidder[increase>"200"]/time"#,
    r#"/site/open_auctions/open_auction[initial>"500"]/bidder[increase>"200"]/time"#,
    "/site//increase",
    r#"/site/people/person[name="Claudine Nunn"]/watches/watch"#,
    r#"/site/people/person[name="Torkel Prodrodmidis"]/profile"#,
    "/site/people/person/homepage",
    r#"/site/closed_auctions/closed_auction[price>"100"]/type"#,
    r#"/site/closed_auctions/closed_auction[price>"200"]/annotation/author"#,
    r#"/site/closed_auctions/closed_auction[price>"40"]/itemref"#,
    "/site/closed_auctions/closed_auction/buyer",
    r#"/site/regions/africa/item[location="United States"]/mailbox/mail/from"#,
    r#"/site/regions/namerica/item[payment="Creditcard"]"#,
    "/site/regions/australia/item/description",
    "/site/regions//item",
    "/site//emailaddress",
];

/// The items of each region at factor 1.
const REGIONS: [(&str, f64); 6] = [
    ("africa", 550.0),
    ("asia", 2000.0),
    ("australia", 2200.0),
    ("europe", 6000.0),
    ("namerica", 10_000.0),
    ("samerica", 1000.0),
];
const PLANTED_NAMES: [&str; 2] = ["Claudine Nunn", "Torkel Prodrodmidis"];
const PAYMENTS: [&str; 4] = ["Bank transfer", "Creditcard", "Gift voucher", "Cash"];
const SHIPPING: [&str; 4] = [
    "Collection in person is welcome",
    "Sent anywhere by air mail",
    "Postage is added to the price",
    "Ask the seller about insurance",
];

/// Writes an XMark-shaped document. Factor 1 is about 115 MB, and the same seed gives the same bytes.
///
/// # Errors
/// If `out` fails.
pub fn xmark(out: impl Write, factor: f64, seed: u64) -> io::Result<()> {
    let scaled = |count: f64| ((count * factor).round() as u64).max(1);
    let site = Site {
        regions: REGIONS.map(|(name, items)| (name, scaled(items))),
        categories: scaled(1000.0),
        people: scaled(25_500.0),
        open: scaled(12_000.0),
        closed: scaled(9750.0),
    };
    let mut scribe = Scribe::new(out, seed);
    scribe.element("site", |scribe| site.write(scribe))?;
    scribe.finish()
}

struct Site {
    regions: [(&'static str, u64); 6],
    categories: u64,
    people: u64,
    open: u64,
    closed: u64,
}

impl Site {
    fn write<W: Write>(&self, scribe: &mut Scribe<W>) -> io::Result<()> {
        scribe.element("regions", |scribe| {
            let mut first = 0;
            self.regions.iter().try_for_each(|&(region, items)| {
                first += items;
                list(scribe, region, first - items..first, |scribe, id| self.item(scribe, id))
            })
        })?;
        list(scribe, "categories", 0..self.categories, |scribe, id| {
            scribe.element(&format!("category id=\"category{id}\""), |scribe| {
                scribe.phrase("name", 2);
                description(scribe);
            });
        })?;
        list(scribe, "catgraph", 0..self.categories, |scribe, _| {
            let [from, to] = [(); 2].map(|()| scribe.dice.u64(0..self.categories));
            scribe.put(format_args!("<edge from=\"category{from}\" to=\"category{to}\"/>\n"));
        })?;
        list(scribe, "people", 0..self.people, |scribe, id| self.person(scribe, id))?;
        list(scribe, "open_auctions", 0..self.open, |scribe, id| self.open_auction(scribe, id))?;
        list(scribe, "closed_auctions", 0..self.closed, |scribe, id| self.closed_auction(scribe, id))
    }

    fn item<W: Write>(&self, scribe: &mut Scribe<W>, id: u64) {
        let featured = if scribe.chance(0.1) { " featured=\"yes\"" } else { "" };
        scribe.element(&format!("item id=\"item{id}\"{featured}"), |scribe| {
            scribe.leaf_with("location", country);
            quantity(scribe);
            let words = scribe.dice.u32(1..=4);
            scribe.phrase("name", words);
            scribe.leaf_with("payment", |scribe| some_of(scribe, &PAYMENTS));
            description(scribe);
            scribe.leaf_with("shipping", |scribe| some_of(scribe, &SHIPPING));
            for _ in 0..=scribe.count(3.1).min(9) {
                reference(scribe, "incategory", "category", self.categories);
            }
            scribe.element("mailbox", |scribe| {
                (0..scribe.count(1.0)).for_each(|_| scribe.element("mail", mail))
            });
        });
    }

    fn person<W: Write>(&self, scribe: &mut Scribe<W>, id: u64) {
        let planted = PLANTED_NAMES.get(id as usize);
        let [given, family, host] = [(); 3].map(|()| scribe.proper_name());
        scribe.element(&format!("person id=\"person{id}\""), |scribe| {
            scribe
                .leaf("name", planted.map_or_else(|| format!("{given} {family}"), |name| (*name).to_owned()));
            scribe.leaf("emailaddress", format_args!("mailto:{family}@{host}.test"));
            scribe.optional("phone", |scribe| {
                let dice = &mut scribe.dice;
                format!("+{} ({}) {}", dice.u32(0..200), dice.u32(10..1000), dice.u32(1_000_000..100_000_000))
            });
            if scribe.chance(0.5) {
                scribe.element("address", address);
            }
            scribe.optional("homepage", |_| format!("http://www.{host}.test/~{family}"));
            scribe.optional("creditcard", |scribe| {
                [(); 4].map(|()| scribe.dice.u32(1000..10_000).to_string()).join(" ")
            });
            if scribe.chance(0.5) || planted.is_some() {
                self.profile(scribe);
            }
            if scribe.chance(0.5) || planted.is_some() {
                scribe.element("watches", |scribe| {
                    for _ in 0..scribe.count(3.8).max(planted.is_some().into()) {
                        reference(scribe, "watch", "open_auction", self.open);
                    }
                });
            }
        });
    }

    fn profile<W: Write>(&self, scribe: &mut Scribe<W>) {
        let income = 8000.0 + scribe.amount(17_000.0) + scribe.amount(17_000.0);
        scribe.element(&format!("profile income=\"{income:.2}\""), |scribe| {
            (0..scribe.count(3.0)).for_each(|_| reference(scribe, "interest", "category", self.categories));
            scribe.optional("education", |scribe| {
                scribe.pick(&["School", "Apprentice", "University", "Self-taught"])
            });
            scribe.optional("gender", |scribe| scribe.pick(&["female", "male"]));
            scribe.leaf_with("business", yes_or_no);
            scribe.optional("age", |scribe| 18 + scribe.count(13.0).min(70));
        });
    }

    fn open_auction<W: Write>(&self, scribe: &mut Scribe<W>, id: u64) {
        let dear = id % 300 == 7;
        scribe.element(&format!("open_auction id=\"open_auction{id}\""), |scribe| {
            let mut price = scribe.amount(100.0) + if dear { 501.0 } else { 0.01 };
            scribe.leaf("initial", format_args!("{price:.2}"));
            scribe.optional("reserve", |scribe| format!("{:.2}", price * (1.2 + scribe.amount(2.7))));
            for bid in 0..scribe.count(5.1).max(dear.into()) {
                let increase =
                    1.5 * f64::from(1 + scribe.count(9.4)) + if dear && bid == 0 { 201.0 } else { 0.0 };
                price += increase;
                scribe.element("bidder", |scribe| {
                    scribe.leaf_with("date", date);
                    let [hour, minute, second] = [24, 60, 60].map(|below| scribe.dice.u32(0..below));
                    scribe.leaf("time", format_args!("{hour:02}:{minute:02}:{second:02}"));
                    reference(scribe, "personref", "person", self.people);
                    scribe.leaf("increase", format_args!("{increase:.2}"));
                });
            }
            scribe.leaf("current", format_args!("{price:.2}"));
            scribe.optional("privacy", yes_or_no);
            self.item_reference(scribe, id);
            reference(scribe, "seller", "person", self.people);
            self.annotation(scribe);
            quantity(scribe);
            scribe.leaf_with("type", auction_type);
            scribe.element("interval", |scribe| ["start", "end"].map(|name| scribe.leaf_with(name, date)));
        });
    }

    fn closed_auction<W: Write>(&self, scribe: &mut Scribe<W>, id: u64) {
        scribe.element("closed_auction", |scribe| {
            reference(scribe, "seller", "person", self.people);
            reference(scribe, "buyer", "person", self.people);
            self.item_reference(scribe, self.open + id);
            scribe.leaf_with("price", |scribe| format!("{:.2}", 0.01 + scribe.amount(100.0)));
            scribe.leaf_with("date", date);
            quantity(scribe);
            scribe.leaf_with("type", auction_type);
            self.annotation(scribe);
        });
    }

    fn item_reference<W: Write>(&self, scribe: &mut Scribe<W>, auction: u64) {
        let items: u64 = self.regions.iter().map(|(_, items)| items).sum();
        scribe.put(format_args!("<itemref item=\"item{}\"/>\n", auction % items));
    }

    fn annotation<W: Write>(&self, scribe: &mut Scribe<W>) {
        scribe.element("annotation", |scribe| {
            reference(scribe, "author", "person", self.people);
            description(scribe);
            scribe.leaf_with("happiness", |scribe| scribe.dice.u32(1..=10));
        });
    }
}

fn list<W: Write>(
    scribe: &mut Scribe<W>,
    name: &str,
    mut ids: std::ops::Range<u64>,
    record: impl Fn(&mut Scribe<W>, u64),
) -> io::Result<()> {
    scribe.element(name, |scribe| {
        ids.try_for_each(|id| {
            record(scribe, id);
            scribe.drain()
        })
    })
}

/// An empty element that refers to one of `count` things of a kind.
fn reference<W: Write>(scribe: &mut Scribe<W>, name: &str, kind: &str, count: u64) {
    let id = scribe.dice.u64(0..count);
    scribe.put(format_args!("<{name} {kind}=\"{kind}{id}\"/>\n"));
}

fn description<W: Write>(scribe: &mut Scribe<W>) {
    fn block<W: Write>(scribe: &mut Scribe<W>, lists_left: u32) {
        if lists_left == 0 || !scribe.chance(if lists_left == 2 { 0.3 } else { 0.2 }) {
            return text(scribe);
        }
        scribe.element("parlist", |scribe| {
            for _ in 0..2 + scribe.count(1.03).min(3) {
                scribe.element("listitem", |scribe| block(scribe, lists_left - 1));
            }
        });
    }
    scribe.element("description", |scribe| block(scribe, 2));
}

fn text<W: Write>(scribe: &mut Scribe<W>) {
    scribe.element("text", |scribe| {
        for run in 0..=scribe.count(1.76) {
            if run > 0 {
                let style = scribe.dice.u32(0..3);
                inline(scribe, style, true);
            }
            let words = 1 + scribe.count(30.0);
            scribe.prose(words);
        }
        scribe.put("\n");
    });
}

fn inline<W: Write>(scribe: &mut Scribe<W>, style: u32, outermost: bool) {
    let name = ["bold", "keyword", "emph"][style as usize % 3];
    scribe.put(format_args!("<{name}> "));
    let words = 1 + scribe.count(5.5);
    scribe.prose(words);
    if outermost && scribe.chance(0.13) {
        let other = style + scribe.dice.u32(1..=2);
        inline(scribe, other, false);
    }
    scribe.put(format_args!("</{name}> "));
}

fn mail<W: Write>(scribe: &mut Scribe<W>) {
    for name in ["from", "to"] {
        let [given, family, host] = [(); 3].map(|()| scribe.proper_name());
        scribe.leaf(name, format_args!("{given} {family} mailto:{family}@{host}.test"));
    }
    scribe.leaf_with("date", date);
    text(scribe);
}

fn address<W: Write>(scribe: &mut Scribe<W>) {
    scribe.leaf_with("street", |scribe| format!("{} {} Rd", scribe.dice.u32(1..100), scribe.proper_name()));
    scribe.leaf_with("city", Scribe::proper_name);
    scribe.leaf_with("country", country);
    scribe.optional("province", Scribe::proper_name);
    scribe.leaf_with("zipcode", |scribe| scribe.dice.u32(1..100));
}

fn quantity<W: Write>(scribe: &mut Scribe<W>) {
    scribe.leaf_with("quantity", |scribe| 1 + scribe.count(0.085));
}

fn country<W: Write>(scribe: &mut Scribe<W>) -> String {
    if scribe.chance(0.75) { "United States".to_owned() } else { scribe.proper_name() + "ia" }
}

fn date<W: Write>(scribe: &mut Scribe<W>) -> String {
    let dice = &mut scribe.dice;
    format!("{:02}/{:02}/{}", dice.u32(1..=12), dice.u32(1..=28), dice.u32(1998..=2001))
}

fn some_of<W: Write>(scribe: &mut Scribe<W>, choices: &[&str]) -> String {
    choices.iter().copied().filter(|_| scribe.chance(0.5)).collect::<Vec<_>>().join(", ")
}

fn yes_or_no<W: Write>(scribe: &mut Scribe<W>) -> &'static str {
    scribe.pick(&["Yes", "No"])
}

fn auction_type<W: Write>(scribe: &mut Scribe<W>) -> &'static str {
    if scribe.chance(0.04) { "Sealed bids" } else { scribe.pick(&["Standard", "Promoted"]) }
}

/// Queries of our own whose candidates come before a witness even in preorder, as none of the published ones do.
pub(crate) const WAITING_QUERIES: [&str; 4] = [
    r#"/site/open_auctions/open_auction[bidder/increase>"40"]/initial"#,
    "/site/people/person[not(profile/interest)]/name",
    "/site/regions//item[mailbox/mail//keyword]/description",
    r#"/site[closed_auctions/closed_auction/price>"100"]/people/person/name"#,
];
