//! `limber orders`.

use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::PathBuf;
use std::sync::Arc;

use clap::value_parser;
use indicatif::{ProgressBar, ProgressStyle};
use rustc_hash::FxHashMap;

use super::inputs::{Files, Loaded};
use super::{Exit, Failure};
use crate::belief::{BeliefFile, Model};
use crate::extract::{
    DEFAULT_BUDGET, ExecutionState, Extractor, LastChoice, NodeView, Options, Order, Rater,
};
use crate::pddl::{PlannedStep, Source};
use crate::plan::{AdaptablePlan, NodeId};
use crate::task::Task;
use crate::time::Time;

/// Without `--budget`, the best K and each gap between two orders of `--all` get this much.
const LISTING_BUDGET: u64 = 20 * DEFAULT_BUDGET;
/// How many formatted nodes a list remembers.
const MOST_TEXTS: usize = 10_000;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    /// Probabilities of facts, values of fluents, ψ, and the risks of actions, as YAML
    #[arg(long, value_name = "FILE")]
    belief: Option<PathBuf>,
    /// The probability model
    #[arg(long, value_enum, default_value_t)]
    model: Model,
    /// A node needs a factor above this
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = threshold)]
    threshold: f64,
    /// List every valid order, as it is found
    #[arg(long, conflicts_with = "top")]
    all: bool,
    /// With --all, stop after this many
    #[arg(long, value_name = "N", requires = "all", value_parser = value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// List the best K, at most 100,000
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(1..=100_000))]
    top: Option<u32>,
    /// The work that a search may do [default: 10000000, about 50 ms; 20 times that for a list]
    #[arg(long, value_name = "WORK", value_parser = value_parser!(u64).range(1..))]
    budget: Option<u64>,
    /// Print the orders as JSON
    #[arg(long)]
    json: bool,
    /// Print the best order as a timed plan
    #[arg(long = "plan", id = "as_plan", conflicts_with_all = ["all", "top", "json"])]
    as_plan: bool,
}

fn threshold(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value| (0.0..1.0).contains(value));
    value.ok_or("it must be at least 0 and below 1")
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let Loaded { domain, mut problem, plan, mut task } = args.files.load()?;
    let beliefs = match &args.belief {
        Some(path) => BeliefFile::parse(&Source::read(path)?, &domain, &problem)?,
        None => BeliefFile::default(),
    };
    let possible = beliefs.facts.iter().filter(|(_, probability)| *probability > 0.0);
    if task.is_narrowed && Arc::make_mut(&mut problem).admit(&domain, possible.map(|(f, _)| f)) {
        task = Task::ground(&domain, &problem, &plan.steps).map_err(|e| e.in_plan(&plan))?;
    }
    let (plan, belief) = (AdaptablePlan::new(&task), beliefs.belief(&task));
    let options = Options { model: args.model, threshold: args.threshold };
    let extractor = Extractor::new(task, plan, &beliefs.psi, options).with_risks(&beliefs.risks);
    let state = ExecutionState::at_start(&extractor, belief);
    let is_list = args.all || args.top.is_some();
    let budget = args.budget.unwrap_or(if is_list { LISTING_BUDGET } else { DEFAULT_BUDGET });
    let safest = extractor.safest(&state, LastChoice::default(), budget, 0.0);
    let best = &safest.best;

    let out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut list = List {
        out,
        extractor: &extractor,
        state: &state,
        json: args.json,
        count: 0,
        texts: FxHashMap::default(),
    };
    let mut cut = (!best.proven).then_some(Cut::Budget);
    match (&best.order, args.top) {
        (None, _) if best.proven => {}
        _ if args.all => cut = list.all(args.limit, budget)?,
        (None, _) => {}
        (Some(order), None) if args.as_plan => list.timed_plan(order)?,
        (Some(order), None) => list.push(order, order.probability)?,
        (Some(_), Some(count)) => {
            let (orders, complete) = extractor.safest_few(&state, &safest, count as usize, budget);
            orders.iter().try_for_each(|order| list.push(order, order.probability))?;
            cut = cut.or((!complete).then_some(Cut::Budget));
        }
    }
    let (exit, remark) = match (list.count, cut) {
        (0, None) => (
            Exit::No,
            Some(format!(
                "no valid order: {}",
                extractor.blocker(&state, &safest.best, Time::ZERO)
            )),
        ),
        (0, Some(_)) => (
            Exit::BudgetSpent,
            Some("budget spent before any order was found; raise --budget".to_owned()),
        ),
        (count, Some(Cut::Limit)) => {
            (Exit::Yes, Some(format!("stopped at the limit of {count}; there are more")))
        }
        (count, Some(_)) if args.all => {
            (Exit::BudgetSpent, Some(format!("budget spent after {count}; there may be more")))
        }
        (_, Some(_)) => (
            Exit::Yes,
            Some("unproven: the budget was spent, and a better order may exist".to_owned()),
        ),
        (1, None) if args.all => (Exit::Yes, Some("1 valid order".to_owned())),
        (count, None) => (Exit::Yes, args.all.then(|| format!("{count} valid orders"))),
    };
    list.end(cut.is_none(), remark, args.as_plan)?;
    Ok(exit)
}

/// What cut a search short.
#[derive(Clone, Copy)]
enum Cut {
    Budget,
    Limit,
}

/// Prints orders as they come.
struct List<'a> {
    out: BufWriter<StdoutLock<'static>>,
    extractor: &'a Extractor,
    state: &'a ExecutionState,
    json: bool,
    count: u64,
    /// Formatting a node costs far more than finding an order, and orders share most of theirs.
    texts: FxHashMap<(NodeId, Time), String>,
}

impl List<'_> {
    fn all(&mut self, limit: Option<u64>, budget: u64) -> io::Result<Option<Cut>> {
        let style = ProgressStyle::with_template("{spinner} {human_pos} orders in {elapsed}");
        let progress = match io::IsTerminal::is_terminal(&io::stdout()) {
            true => ProgressBar::hidden(),
            false => ProgressBar::new_spinner()
                .with_style(style.unwrap_or(ProgressStyle::default_spinner())),
        };
        let mut orders = self.extractor.orders(self.state);
        let mut rater = Rater::new(self.extractor, self.state);
        let cut = loop {
            match orders.next(budget) {
                Ok(Some(_)) if Some(self.count) == limit => break Some(Cut::Limit),
                Ok(Some(order)) => self.push(order, rater.probability(order))?,
                Ok(None) => break None,
                Err(_) => break Some(Cut::Budget),
            }
            progress.inc(1);
        };
        progress.finish_and_clear();
        Ok(cut)
    }

    fn push(&mut self, order: &Order, probability: f64) -> io::Result<()> {
        let skipped = order.skipped(self.extractor, self.state);
        self.count += 1;
        if self.json {
            let opening = if self.count == 1 { "{\"orders\":[" } else { "," };
            let probability = serde_json::Value::from(probability);
            write!(self.out, "{opening}\n{{\"probability\":{probability},\"nodes\":[")?;
            self.nodes(order)?;
            return write!(self.out, "],\"skipped\":{}}}", serde_json::to_string(&skipped)?);
        }
        writeln!(self.out, "order {}: Q {}", self.count, significant(probability))?;
        self.nodes(order)?;
        if order.nodes.is_empty() {
            writeln!(self.out, "{:>12}  nothing: the goal may hold as it is", "")?;
        }
        skipped.iter().try_for_each(|step| {
            let action = &self.extractor.task.steps[step.index()].action;
            writeln!(self.out, "{:>12}  skipped {:>3} {action}", "", step.index())
        })
    }

    fn nodes(&mut self, order: &Order) -> io::Result<()> {
        if self.texts.len() > MOST_TEXTS {
            self.texts.clear();
        }
        for (position, &(id, time)) in order.nodes.iter().enumerate() {
            let text = self.texts.entry((id, time)).or_insert_with(|| {
                let node = self.extractor.node_view(id, time);
                let NodeView { step, kind, action, .. } = &node;
                match self.json {
                    true => serde_json::to_string(&node).unwrap_or_default(),
                    false => format!("{time:>12}  {kind:<7} {step:>3} {action}\n"),
                }
            });
            self.out.write_all(if self.json && position > 0 { b"," } else { b"" })?;
            self.out.write_all(text.as_bytes())?;
        }
        Ok(())
    }

    fn timed_plan(&mut self, order: &Order) -> io::Result<()> {
        let (steps, separated) = self.extractor.timed_plan(self.state, order);
        if !separated {
            tracing::warn!("the deadlines leave no room to keep dependent nodes 0.001 s apart");
        }
        self.count += 1;
        writeln!(self.out, "; Q {}", significant(order.probability))?;
        if steps.is_empty() {
            writeln!(self.out, "; empty plan")?;
        }
        steps.iter().try_for_each(|PlannedStep { time, action, duration }| {
            let duration = duration.map(|duration| format!(" [{duration}]"));
            writeln!(self.out, "{time}: {action}{}", duration.unwrap_or_default())
        })
    }

    fn end(mut self, complete: bool, remark: Option<String>, as_plan: bool) -> io::Result<()> {
        if self.json {
            let opening = if self.count == 0 { "{\"orders\":[" } else { "\n" };
            let reason = remark.filter(|_| !complete || self.count == 0);
            let reason =
                reason.map(|text| format!(",\"reason\":{}", serde_json::Value::from(text)));
            writeln!(
                self.out,
                "{opening}],\"complete\":{complete}{}}}",
                reason.unwrap_or_default()
            )?;
        } else if let Some(remark) = remark {
            // Whatever is on standard output then would be taken for a plan.
            if as_plan {
                writeln!(io::stderr(), "{remark}")?
            } else {
                writeln!(self.out, "{remark}")?
            }
        }
        self.out.flush()
    }
}

/// Six significant digits, without the zeros at the end.
fn significant(probability: f64) -> String {
    let rounded: f64 = format!("{probability:.5e}").parse().unwrap_or(probability);
    if rounded < 1e-4 { format!("{rounded:e}") } else { rounded.to_string() }
}
