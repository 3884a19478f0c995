//! The values along one key of a sweep.

use filch_model::estimate::Percentile;

use crate::report::chart::{Key, Series};
use crate::report::overview::measured_mean;

use crate::result::{Engine, Figure, Outcome, Point, Statistic, Waypoint};

/// The points that differ only along one axis, in its order.
pub(super) struct Curve<'a> {
    pub(super) label: String,
    pub(super) axis: usize,
    pub(super) points: Vec<(f64, &'a Point)>,
}

impl Curve<'_> {
    pub(super) fn outcomes(&self) -> impl Iterator<Item = &Outcome> {
        self.points.iter().map(|(_, point)| &point.result)
    }

    pub(super) fn series(&self, key: Key, of: impl Fn(&Outcome) -> Option<Figure>) -> Series {
        let points = self.points.iter();
        Series::new(
            key,
            points.filter_map(|&(x, point)| Some((x, of(&point.result)?))),
        )
    }

    /// A line through the values of `of`. Between them it keeps its proportion to the first of
    /// `guides` that has waypoints there, so it is exact for a guide's own values.
    pub(super) fn line(
        &self,
        key: Key,
        y: Ordinate,
        guides: &[Engine],
        of: impl Fn(&Outcome) -> Option<Figure>,
    ) -> Series {
        let mut line = self.series(key, &of);
        for &[(from, start), (to, end)] in self.points.array_windows() {
            let follow = |&guide: &Engine| {
                let ratio = |point: &Point| {
                    Some(of(&point.result)?.value / y.of(&point.result, guide)?.value)
                };
                let (first, last) = (ratio(start)?, ratio(end)?);
                let own = start
                    .onward
                    .iter()
                    .filter(|own| own.axis == self.axis && own.engine == guide);
                let places = own.filter_map(|own| {
                    let ratio = first + (last - first) * (own.at - from) / (to - from);
                    Some((own.at, Figure::new(ratio * y.at(own)?, None)))
                });
                Some(places.collect::<Vec<_>>()).filter(|places| !places.is_empty())
            };
            line.points
                .extend(guides.iter().find_map(follow).unwrap_or_default());
        }
        line.points.sort_by(|a, b| a.0.total_cmp(&b.0));
        line
    }
}

#[derive(Clone, Copy)]
pub(super) enum Ordinate {
    Mean,
    P99,
}

impl Ordinate {
    pub(super) fn statistic(self) -> Statistic {
        match self {
            Self::Mean => Statistic::Mean,
            Self::P99 => Statistic::P99,
        }
    }

    pub(super) fn of(self, outcome: &Outcome, engine: Engine) -> Option<Figure> {
        match (self, engine) {
            (Self::Mean, Engine::Measured) => measured_mean(outcome).map(|(_, mean)| mean),
            (Self::Mean, _) => outcome.mean(engine),
            (Self::P99, _) => {
                let judged = outcome
                    .difference(Statistic::P99)
                    .filter(|_| engine == Engine::Measured);
                let own = || Figure::percentile_of(outcome.summary(engine)?, Percentile::P99);
                judged.map(|own| own.adjusted()).or_else(own)
            }
        }
    }

    fn at(self, waypoint: &Waypoint) -> Option<f64> {
        match self {
            Self::Mean => Some(waypoint.mean),
            Self::P99 => waypoint.p99,
        }
    }

    /// The value for the outcome's number of workers, or else the limit.
    pub(super) fn predicted(self, outcome: &Outcome) -> Option<Figure> {
        let yardstick = outcome.yardstick().map(|(engine, _)| engine);
        let mut engines = yardstick
            .into_iter()
            .chain([Engine::Simulated, Engine::Limit]);
        engines.find_map(|engine| self.of(outcome, engine))
    }
}
