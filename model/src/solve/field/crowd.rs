//! What one worker sees of all the others: whom its probes find, and who probes it.

use super::census::Census;
use super::system::{State, System};

/// What a transfer moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Loot {
    Jobs { count: usize, class: usize },
    Children(usize),
}

/// The pool as the workers of one team see it.
#[derive(Clone, Debug, Default)]
pub(super) struct View {
    /// The share of this team that is idle and awaits nothing.
    pub(super) idle: f64,
    /// The states in which this team probes for victims, with the probes sent per worker.
    pub(super) thieves: Vec<(State, f64)>,
    /// By load, how much more often than by one blind sample a victim is robbed by one probe.
    preference: Vec<f64>,
    /// The chance that one probe for a victim fails.
    pub(super) miss: f64,
    /// The mean number of probes on running dry.
    pub(super) tries_on_empty: f64,
    /// The chance that a job that arrives at a busy worker stays there.
    pub(super) kept_on_arrival: f64,
    /// The mean number of probes for such a job.
    pub(super) tries_on_arrival: f64,
    /// What one probe brings, with its chance.
    pub(super) pulled: Vec<(Loot, f64)>,
    /// The rates at which others hand work to an idle worker.
    pub(super) offered: Vec<(Loot, f64)>,
    /// Under rebalancing: the states of this team, with their loads and shares.
    pub(super) partners: Vec<(State, usize, f64)>,
}

impl View {
    pub(super) fn preference(&self, load: usize) -> f64 {
        self.preference[load.min(self.preference.len() - 1)]
    }
}

/// One view for each team.
pub(super) fn views(system: &System, census: &Census) -> Vec<View> {
    let teams = 0..system.teams.len();
    let loads: Vec<Vec<f64>> = (teams.clone())
        .map(|team| by_load(system, census, team))
        .collect();
    let mut views: Vec<View> = (teams.clone())
        .map(|team| look_around(system, census, &loads, team))
        .collect();
    for team in teams {
        (views[team].pulled, views[team].offered) = loot(system, census, &views, team);
    }
    views
}

/// The share of a team with each load.
pub(super) fn by_load(system: &System, census: &Census, team: usize) -> Vec<f64> {
    let mut shares = vec![0.0; census.levels() + system.most_children + 1];
    (census.occupied(team)).for_each(|(state, share)| shares[system.load(team, state)] += share);
    shares
}

/// The mean number of tries, out of at most `most`, up to the first that succeeds.
pub(crate) fn mean_tries(success: f64, most: usize) -> f64 {
    match most {
        0 | 1 => most as f64,
        _ if success <= 0.0 => most as f64,
        _ => -(most as f64 * (-success.min(1.0)).ln_1p()).exp_m1() / success,
    }
}

fn look_around(system: &System, census: &Census, loads: &[Vec<f64>], team: usize) -> View {
    let probe = &system.probe;
    let mut seen = vec![0.0; loads[team].len()];
    let mut idle_seen = 0.0;
    for &(other, reach) in &system.reach[team] {
        idle_seen += reach * census.team(other)[0];
        (seen.iter_mut().zip(&loads[other])).for_each(|(seen, share)| *seen += reach * share);
    }
    // The best of d samples has load i with chance (1 − sᵢ₊₁)ᵈ − (1 − sᵢ)ᵈ (Mitzenmacher, 3.3).
    let mut preference = vec![0.0; seen.len()];
    let (mut above, mut hit) = (0.0_f64, 0.0);
    for load in (probe.threshold..seen.len()).rev() {
        let at_most = (1.0 - above).max(f64::MIN_POSITIVE);
        preference[load] = at_most.powi(probe.choices as i32 - 1)
            * mean_tries(seen[load] / at_most, probe.choices);
        hit += preference[load] * seen[load];
        above += seen[load];
    }
    let tries_on_arrival = mean_tries(idle_seen, probe.on_arrival);
    let mut view = View {
        idle: census.team(team)[0],
        preference,
        miss: (1.0 - hit).max(0.0),
        tries_on_empty: mean_tries(hit, probe.on_empty),
        kept_on_arrival: (1.0 - idle_seen).max(0.0).powf(probe.on_arrival as f64),
        tries_on_arrival,
        ..View::default()
    };
    view.thieves = thieves(system, census, team, &view);
    if system.rebalance.is_some() {
        view.partners = (census.occupied(team))
            .filter(|&(_, share)| share > 1e-18)
            .map(|(state, share)| (state, system.load(team, state), share))
            .collect();
    }
    view
}

fn thieves(system: &System, census: &Census, index: usize, view: &View) -> Vec<(State, f64)> {
    let (team, layout) = (&system.teams[index], census.layouts[index]);
    let probes_on_leaving = |level: usize| -> f64 {
        let shares = team
            .tasks
            .iter()
            .zip(&census.team(index)[layout.level(level)]);
        let last = shares.filter(|(task, _)| task.children == 0);
        view.tries_on_empty
            * last
                .map(|(task, share)| share * task.completion)
                .sum::<f64>()
    };
    let pulls = system.probe.pull_rate.as_per_second() * view.idle;
    let mut thieves = vec![(State::default(), pulls + probes_on_leaving(0))];
    for level in 1..=system.probe.early.min(layout.levels - 1) {
        let (probes, left) = (
            probes_on_leaving(level),
            State::default().with_jobs(level - 1),
        );
        let starts = team.parent_starts[team.class].iter();
        thieves.extend(starts.map(|&(task, chance)| (left.running(task), probes * chance)));
    }
    thieves.retain(|&(_, probes)| probes > 0.0);
    thieves
}

/// Sums rates by loot.
struct Tally {
    jobs: Vec<Vec<f64>>,
    children: Vec<f64>,
}

impl Tally {
    fn new(system: &System, levels: usize) -> Self {
        Self {
            jobs: vec![vec![0.0; system.largest_batch().min(levels) + 1]; system.classes],
            children: vec![0.0; system.most_children + 1],
        }
    }

    fn add(&mut self, loot: Loot, rate: f64) {
        match loot {
            Loot::Jobs { count, class } => self.jobs[class][count] += rate,
            Loot::Children(count) => self.children[count] += rate,
        }
    }

    fn into_list(self) -> Vec<(Loot, f64)> {
        let mut list: Vec<_> = (0..).map(Loot::Children).zip(self.children).collect();
        for (class, rates) in self.jobs.into_iter().enumerate() {
            list.extend((0..).map(|count| Loot::Jobs { count, class }).zip(rates));
        }
        list.retain(|&(_, rate)| rate > 0.0);
        list
    }
}

type LootRates = Vec<(Loot, f64)>;

/// [`View::pulled`] and [`View::offered`].
fn loot(system: &System, census: &Census, views: &[View], team: usize) -> (LootRates, LootRates) {
    if system.reach[team].is_empty() || system.rebalance.is_some() {
        return (Vec::new(), Vec::new());
    }
    let push_rate = system.probe.push_rate.as_per_second();
    let mut pulled = Tally::new(system, census.levels());
    let mut offered = Tally::new(system, census.levels());
    for &(other, reach) in &system.reach[team] {
        let one_job = Loot::Jobs {
            count: 1,
            class: system.teams[other].class,
        };
        let forwarded =
            views[other].tries_on_arrival * (system.teams[other].arrival_rate + system.spawn_rate);
        (census.occupied(other).filter(|(state, _)| state.is_busy())).for_each(|(state, share)| {
            let met = reach * share;
            let pushing = met * f64::from(state.may_push());
            let preference = views[team].preference(system.load(other, state));
            system.spoils(other, state, |chance, loot| {
                pulled.add(loot, met * preference * chance);
                offered.add(loot, pushing * push_rate * chance);
            });
            if system.room(state) > 0 {
                offered.add(one_job, pushing * forwarded);
            }
        });
    }
    (pulled.into_list(), offered.into_list())
}
