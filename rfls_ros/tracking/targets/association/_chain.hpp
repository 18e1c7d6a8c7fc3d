// A chain of detections, and its score: the log of the odds that it is one target, not clutter.
#pragma once

#include <deque>
#include <limits>

#include "_motion.hpp"

namespace rfls::association {

constexpr double kBirth = -4;      // the score of a lone detection
constexpr double kConfirm = 4;     // the evidence that confirms a track
constexpr double kMostPerHit = 3;  // of evidence: clutter repeats itself more than chance would
constexpr Count kUnchanged = std::numeric_limits<Count>::max();

struct Detection {
  Point position, variance;
  double confidence;  // the detector's score, or NaN
  bool strong;        // it may start a track
  int label;          // its class, or 0
};

// What the classes of its ends say for a link. It is little against all that a position can say, so
// a detector may change its mind.
inline double kinship(const Detection& a, const Detection& b) {
  constexpr double kSameClass = 1;  // about the log of 3: by chance, one of a few classes agrees
  return !a.label || !b.label ? 0 : a.label == b.label ? kSameClass : -kSameClass;
}

struct Node : Detection {
  Count scan, tick;   // its scan's number among all, and among its sensor's
  int index, sensor;  // `index` is its place in the scan
  double time;
  double merit, log_clutter;  // what its confidence says; the density of clutter like it

  // These follow from the chain up to here.
  Belief belief;
  double score, evidence, peak;
  double allowance;  // the most evidence that so many detections can give
  Count gap, length, hits;
  bool confirmed;
};

struct Chain {
  std::vector<Node> nodes;
  Count id = 0;                // 0 unless it is a track
  Count changed = kUnchanged;  // the first scan that differs from the last report
  bool shown = false;          // its first estimate has been given out
  bool present = false;        // it was just seen, or is likely to be seen again
};

// The recent scans, numbered from 1. Only a sensor that last saw a target can miss it, since
// another may be looking elsewhere.
class Calendar {
 public:
  Count now = 0;

  void add(double time, int sensor) {
    if (ticks_[sensor] && time > times_[sensor]) {
      double& usual = intervals_[sensor];
      const double interval = time - times_[sensor];
      usual = usual ? usual + (std::min(interval, 2 * usual) - usual) / 4 : interval;
    }
    scans_.push_back({times_[sensor] = time, ticks_});
    last_scans_[sensor] = ++now;
    ++ticks_[sensor];
  }
  void forget_oldest() { scans_.pop_front(); }
  void forget_all() { scans_.clear(); }

  Count oldest() const { return now + 1 - scans_.size(); }
  double time(Count scan) const { return scans_[scan - oldest()].time; }
  double interval(int sensor) const { return intervals_[sensor]; }
  Count last_scan(int sensor) const { return last_scans_[sensor]; }
  Count ticks(int sensor) const { return ticks_[sensor]; }
  Count ticks_before(Count scan, int sensor) const { return scans_[scan - oldest()].ticks[sensor]; }
  Count misses(const Node& last) const { return ticks_[last.sensor] - last.tick - 1; }
  Count misses_before(Count scan, const Node& last) const {
    return ticks_before(scan, last.sensor) - last.tick - 1;
  }

 private:
  struct Scan {
    double time;
    std::array<Count, kMaxSensors> ticks;
  };

  std::deque<Scan> scans_;
  std::array<Count, kMaxSensors> ticks_{}, last_scans_{};
  std::array<double, kMaxSensors> times_{}, intervals_{};
};

// The end of a chain, from some node on, judged without what comes before.
struct Ending {
  Belief belief;  // at its first node
  double alone;   // its score as a chain of its own
  double joined;  // what it adds to another's, but for the link
};

class Judge {
 public:
  explicit Judge(int dimensions) : d(dimensions) {}

  const int d;
  int min_hits = 1;
  Calendar calendar;
  Noise noise;
  Gaps gaps;

  double variance(const Node& node, int axis) const {
    return node.variance[axis] * noise.factor(node.sensor);
  }

  // The score if nothing more is found for the chain that ends in `last`.
  double ended(const Node& last, double score) const {
    return score + gaps.log_unseen(calendar.misses(last), last.belief.faint);
  }

  bool may_return(const Node& last) const {
    return gaps.may_return(calendar.misses(last), last.belief.faint);
  }

  // The squared Mahalanobis distance out to which a surprise at this scan would add `least` to the
  // score, if the clutter there is as it was at `last`.
  double reach(const Node& last, Count scan, double least) const {
    const Belief& belief = last.belief;
    const double dt = calendar.time(scan) - last.time, q = belief.density(noise);
    double volume = 1;
    for (int a = 0; a < d; ++a)
      volume *= kTwoPi * (belief.axes[a].moved(dt, q).xx + variance(last, a));
    const double spare = gaps.log_gap(calendar.misses_before(scan, last), belief.faint) -
                         0.5 * std::log(volume) - last.log_clutter - least;
    const auto [log_share, decay] = belief.surprise();
    return spare < 0 ? 0 : std::exp(2 * (spare + log_share) / (d + decay));
  }

  // Work out a chain's nodes from `first` on.
  void filter(std::vector<Node>& nodes, size_t first) const {
    for (size_t i = first; i < nodes.size(); ++i) {
      Node& node = nodes[i];
      if (i == 0) {
        node.belief = at_rest(node, noise.velocity());
        node.score = node.evidence = node.peak = node.allowance = kBirth;
        node.length = 1, node.hits = node.strong, node.confirmed = node.strong && min_hits == 1;
        continue;
      }
      const Node& before = nodes[i - 1];
      node.belief = before.belief;
      node.gap = calendar.misses_before(node.scan, before);
      const double missed = gaps.log_gap(node.gap, before.belief.faint);
      const double hit =
          observe(node.belief, node.time - before.time, node.gap, node) -
          node.log_clutter + kinship(before, node);
      node.score = before.score + missed + hit;
      node.length = before.length + 1, node.hits = before.hits + node.strong;
      weigh_evidence(node, before, missed, hit);
    }
  }

  // Filter backwards to `first`, from a prior on the velocity that says next to nothing.
  Ending ending(const std::vector<Node>& nodes, int first) const {
    double vague = noise.velocity();
    for (const Axis& axis : nodes.back().belief.axes) vague += axis.v * axis.v;
    vague *= first + 1 < int(nodes.size()) ? 1e4 : 1e16;  // filtering from more would lose digits
    Belief belief = at_rest(nodes.back(), vague);
    double score = ended(nodes.back(), 0.5 * d * std::log(kTwoPi * vague));
    for (int i = nodes.size() - 1; i > first; --i) {
      score += gaps.log_gap(nodes[i].gap, belief.faint) - nodes[i].log_clutter;
      score += observe(belief, nodes[i - 1].time - nodes[i].time, nodes[i].gap, nodes[i - 1]);
      score += kinship(nodes[i - 1], nodes[i]);
    }
    double distance = 0, determinant = 1;
    for (int a = 0; a < d; ++a) {
      const double S = belief.axes[a].vv + noise.velocity();
      distance += belief.axes[a].v * belief.axes[a].v / S;
      determinant *= S;
    }
    return {belief, score + kBirth + fit(distance, determinant, d, kSpeed).log_density,
            score - nodes[first].log_clutter};
  }

  // What an ending that begins at `next` adds to the score of a chain that stops at `last`.
  double link(const Node& last, const Node& next, const Ending& ending) const {
    Point position{}, spread{};
    for (int a = 0; a < d; ++a) {
      position[a] = ending.belief.axes[a].x;
      spread[a] = ending.belief.axes[a].xx;
    }
    Belief belief = last.belief;
    const double arrival = belief.move(next.time - last.time, position, spread, d, noise,
                                       calendar.interval(next.sensor));
    double distance = 0, determinant = 1;  // of the velocity, given the position
    for (int a = 0; a < d; ++a) {
      const Axis &from = belief.axes[a], &to = ending.belief.axes[a];
      const double xx = from.xx + to.xx, xv = from.xv + to.xv, x = to.x - from.x;
      const double vv = from.vv + to.vv - xv * xv / xx, v = to.v - from.v - xv / xx * x;
      distance += v * v / vv;
      determinant *= vv;
    }
    const double faint = std::max(belief.faint, ending.belief.faint);
    return gaps.log_gap(calendar.misses_before(next.scan, last), faint) + arrival +
           fit(distance, determinant, d, kManoeuvre).log_density + kinship(last, next) +
           ending.joined;
  }

 private:
  Belief at_rest(const Node& node, double velocity_variance) const {
    Belief belief;
    for (int a = 0; a < d; ++a)
      belief.axes[a] = {node.position[a], 0, variance(node, a), 0, velocity_variance};
    return belief;
  }

  // Take a node into a belief from `dt` and `gap` misses away; returns the node's log density.
  double observe(Belief& belief, double dt, Count gap, const Node& node) const {
    Point r{};
    for (int a = 0; a < d; ++a) r[a] = variance(node, a);
    const double log_density =
        belief.move(dt, node.position, r, d, noise, calendar.interval(node.sensor));
    for (int a = 0; a < d; ++a) belief.axes[a] = belief.axes[a].updated(node.position[a], r[a]);
    belief.faint = gaps.faint_after(gap, belief.faint);
    return log_density;
  }

  // Evidence is the score as a sceptic counts it. A poor fit, such as a fast target's first step,
  // can be made good by the next ones. One after a gap cannot: that is what flickering clutter
  // looks like. For the same reason misses weigh more than in the score, and even a perfect fit
  // bears a part of them.
  void weigh_evidence(Node& node, const Node& before, double missed, double hit) const {
    constexpr double kMissWeight = 1.75, kLeastMissWeight = 0.5;
    const double gain = kMissWeight * missed + hit;
    const double most = kLeastMissWeight * missed + kMostPerHit + node.merit + kinship(before, node);
    node.allowance = before.allowance + (node.gap ? std::min(gain, most) : most);
    node.evidence = std::min(before.evidence + gain, node.allowance);
    node.peak = std::max(before.peak, node.evidence);
    // A user who asks for fewer hits than the evidence could come from asks for less evidence.
    const double enough = std::min(kConfirm, kBirth + (min_hits - 1) * (kMostPerHit - 0.5));
    node.confirmed = before.confirmed || (node.hits >= min_hits && node.evidence >= enough);
  }
};

}  // namespace rfls::association
