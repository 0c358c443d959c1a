//! What is in a document that one has never seen, from one pass that keeps nothing but its paths.

use foldhash::{HashMap, HashSet};
use fraglab_labeling::xml::{Detail, Event, NameId, Names, ReadOptions, Reader, XmlError};

use super::table::{count, table};

const SAMPLE_CHARS: usize = 40;
/// The most columns of the suggested query, and how far below the record they may lie.
const COLUMNS: usize = 12;
const COLUMN_DEPTH: usize = 3;

/// The elements or the attributes at one path.
struct Path {
    parent: usize,
    name: NameId,
    is_attribute: bool,
    instances: u64,
    /// How many of the parent's instances have one, the last of those, and how many it has so far.
    parents: u64,
    last_parent: u64,
    run: u64,
    /// The fewest and the most in one parent, leaving out the last run.
    runs: [u64; 2],
    sample: Option<Box<str>>,
}

impl Path {
    fn most(&self) -> u64 {
        self.runs[1].max(self.run)
    }
}

/// The first path is the root's.
#[derive(Default)]
pub(super) struct Outline {
    paths: Vec<Path>,
    by_step: HashMap<(usize, NameId, bool), usize>,
    names: Names,
}

impl Outline {
    /// What was seen, and the fault at which the reading ended if there was one.
    pub(super) fn read(reader: &mut Reader<'_>) -> (Outline, Result<(), XmlError>) {
        let mut outline = Outline::default();
        let outcome = outline.follow(reader);
        outline.names = reader.names().clone();
        (outline, outcome)
    }

    fn follow(&mut self, reader: &mut Reader<'_>) -> Result<(), XmlError> {
        let (mut open, most_paths) = (Vec::<usize>::new(), reader.options().limits.max_paths);
        loop {
            let lacks_sample = open.last().is_some_and(|&path| self.paths[path].sample.is_none());
            match reader.next_with(if lacks_sample { Detail::Text } else { Detail::Tags })? {
                Some(Event::Start(element)) => {
                    let path = self.count(open.last().copied(), element.name(), false);
                    open.push(path);
                    for (name, value) in element.attributes() {
                        let attribute = self.count(Some(path), name, true);
                        self.sample(attribute, value);
                    }
                    if self.paths.len() > most_paths {
                        return Err(reader.limit_error(format!(
                            "more than {most_paths} distinct paths; raise --max-paths"
                        )));
                    }
                }
                Some(Event::End) => drop(open.pop()),
                Some(Event::Text(text)) => open.last().into_iter().for_each(|&path| self.sample(path, text)),
                Some(_) => {}
                None => return Ok(()),
            }
        }
    }

    fn count(&mut self, parent: Option<usize>, name: NameId, is_attribute: bool) -> usize {
        let fresh = self.paths.len();
        let index =
            parent.map_or(0, |parent| *self.by_step.entry((parent, name, is_attribute)).or_insert(fresh));
        let under = parent.map_or(1, |parent| self.paths[parent].instances);
        if index == fresh {
            let parent = parent.unwrap_or(0);
            self.paths.push(Path {
                parent,
                name,
                is_attribute,
                instances: 0,
                parents: 1,
                last_parent: under,
                run: 0,
                runs: [u64::MAX, 0],
                sample: None,
            });
        }
        let path = &mut self.paths[index];
        if std::mem::replace(&mut path.last_parent, under) != under {
            path.runs = [path.runs[0].min(path.run), path.most()];
            (path.parents, path.run) = (path.parents + 1, 0);
        }
        (path.instances, path.run) = (path.instances + 1, path.run + 1);
        index
    }

    fn sample(&mut self, path: usize, value: &str) {
        if self.paths[path].sample.is_none() && !value.trim().is_empty() {
            let mut rest =
                value.trim().chars().map(|c| if c.is_whitespace() || c.is_control() { ' ' } else { c });
            let start: String = rest.by_ref().take(SAMPLE_CHARS).collect();
            self.paths[path].sample = Some((start + rest.next().map_or("", |_| "…")).into());
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    fn step(&self, path: usize) -> String {
        format!(
            "{}{}",
            if self.paths[path].is_attribute { "@" } else { "" },
            self.names.get(self.paths[path].name).qualified
        )
    }

    /// A path and those above it, up to but without the root's.
    fn ancestry(&self, path: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(path), |&path| Some(self.paths[path].parent)).take_while(|&path| path > 0)
    }

    /// Each path with its depth, parents first and attributes before children.
    fn preorder(&self) -> Vec<(usize, usize)> {
        let mut by_parent: Vec<_> = (1..self.paths.len()).collect();
        by_parent.sort_by_key(|&path| (self.paths[path].parent, !self.paths[path].is_attribute));
        let (mut order, mut unvisited) = (Vec::new(), vec![(0, 1)]);
        while let Some((path, depth)) = unvisited.pop() {
            order.push((path, depth));
            let [from, to] = [path, path + 1]
                .map(|parent| by_parent.partition_point(|&child| self.paths[child].parent < parent));
            unvisited.extend(by_parent[from..to].iter().rev().map(|&child| (child, depth + 1)));
        }
        order
    }

    pub(super) fn text(&self, deepest: usize) -> String {
        let (order, paths) = (self.preorder(), &self.paths);
        let element_depth = |&(index, depth): &(usize, usize)| depth - usize::from(paths[index].is_attribute);
        let rows = order.iter().filter(|path| element_depth(path) <= deepest).map(|&(index, depth)| {
            let path = &paths[index];
            let fewest = if index > 0 && path.parents < paths[path.parent].instances {
                0
            } else {
                path.runs[0].min(path.run)
            };
            let spread = if fewest == path.most() {
                count(fewest)
            } else {
                format!("{} to {}", count(fewest), count(path.most()))
            };
            vec![
                format!("{}{}", "  ".repeat(depth.min(40) - 1), self.step(index)),
                count(path.instances),
                spread,
                path.sample.as_deref().unwrap_or_default().into(),
            ]
        });
        let of_kind = |is_attribute| paths.iter().filter(move |path| path.is_attribute == is_attribute);
        let [elements, attributes] =
            [false, true].map(|kind| count(of_kind(kind).map(|path| path.instances).sum()));
        format!(
            "{}\n\n{elements} elements, {attributes} attributes, {} paths, depth {}",
            table(&["path", ">instances", ">in each parent", "sample"], rows),
            count(of_kind(false).count() as u64),
            order.iter().map(element_depth).max().unwrap_or(0),
        )
    }

    /// A command that prints a row for each of the likeliest records: the repeated element that holds the most nodes.
    pub(super) fn command(&self, input: &str, options: &ReadOptions) -> String {
        let mut nodes: Vec<_> = self.paths.iter().map(|path| path.instances).collect();
        (1..nodes.len()).rev().for_each(|path| nodes[self.paths[path].parent] += nodes[path]);
        // A few large sections are not records, if something in them repeats far more often.
        let repeated = || (0..nodes.len()).filter(|&path| self.paths[path].most() > 1);
        let weight = |&path: &usize| {
            (
                nodes[path]
                    / if self.paths[path].instances < 10 && nodes[path] > 1000 * self.paths[path].instances {
                        4
                    } else {
                        1
                    },
                !path,
            )
        };
        let record = repeated().max_by_key(weight).unwrap_or(0);
        let written =
            |steps: &[usize]| steps.iter().rev().map(|&step| self.step(step)).collect::<Vec<_>>().join("/");
        let mut words = vec![
            format!("/{}", written(&self.ancestry(record).chain([0]).collect::<Vec<_>>())),
            input.to_owned(),
        ];

        let mut columns: Vec<(usize, Vec<usize>)> = Vec::new();
        for path in (record..self.paths.len()).filter(|&path| self.paths[path].sample.is_some()) {
            let steps: Vec<_> =
                self.ancestry(path).take_while(|&step| step != record).take(COLUMN_DEPTH + 1).collect();
            if steps.len() <= COLUMN_DEPTH && steps.last().is_none_or(|&top| self.paths[top].parent == record)
            {
                columns.push((path, steps));
            }
        }
        columns.sort_by_key(|(path, steps)| (steps.len(), *path));
        let mut taken = HashSet::default();
        for (path, steps) in columns.into_iter().take(COLUMNS) {
            let local = |&step: &usize| self.names.get(self.paths[step].name).local();
            let long = steps.iter().rev().map(local).collect::<Vec<_>>().join("_");
            let name = [local(&path).to_owned(), long, format!("{}_{path}", local(&path))]
                .into_iter()
                .find(|name| !name.is_empty() && taken.insert(name.clone()));
            let flag =
                if steps.iter().any(|&step| self.paths[step].most() > 1) { "--list" } else { "--field" };
            words.extend([
                flag.into(),
                format!(
                    "{}={}",
                    name.unwrap_or_default(),
                    if steps.is_empty() { ".".into() } else { written(&steps) }
                ),
            ]);
        }
        words.extend(options.recover.then(|| "--recover".into()));
        words.extend(options.wrap.iter().map(|name| format!("--wrap={name}")));
        words.extend(options.members.iter().map(|glob| format!("--member={glob}")));
        words.extend(options.dtd.iter().map(|path| format!("--dtd={}", path.display())));
        words.extend(options.encoding.iter().map(|encoding| format!("--encoding={}", encoding.name())));
        words.iter().fold("fraglab query".to_owned(), |line, word| format!("{line} {}", for_shell(word)))
    }
}

fn for_shell(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "/@=:._-".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
