// A chain of detections, and its score: the log of the odds that it is one target, not clutter.
//
// The scores come from a plain constant-velocity filter on each axis, which is cheap enough to run
// for every alternative. No estimate of it is ever published.
#pragma once

#include <deque>
#include <limits>

#include "_rates.hpp"

namespace rfls::association {

constexpr double kBirth = -4;      // the score of a lone detection
constexpr double kConfirm = 4;     // the evidence that confirms a track
constexpr double kMostPerHit = 3;  // of evidence: clutter repeats itself more than chance would
constexpr Count kUnchanged = std::numeric_limits<Count>::max();

struct Axis {
  double x, v, xx, xv, vv;

  // `dt` may be negative.
  Axis moved(double dt, double q) const {
    const double noise = q * std::abs(dt);
    return {x + dt * v, v, xx + dt * (2 * xv + dt * (vv + noise * (1. / 3))),
            xv + dt * (vv + noise / 2), vv + noise};
  }

  Axis updated(double z, double r) const {
    const double inverse = 1 / (xx + r), step = (z - x) * inverse;
    return {x + xx * step, v + xv * step, xx * r * inverse, xv * r * inverse,
            std::max(vv - xv * xv * inverse, 1e-12 * vv)};
  }
};

using Belief = std::array<Axis, 3>;

struct Detection {
  Point position, variance;
  double confidence;  // the detector's score, or NaN
  bool strong;        // it may start a track
};

struct Node : Detection {
  Count scan, tick;   // its scan's number among all, and among its sensor's
  int index, sensor;  // `index` is its place in the scan
  double time;
  double merit, log_clutter;  // what its confidence says; the density of clutter like it

  // These follow from the chain up to here.
  Belief belief;
  Point innovation;  // in standard deviations
  double score, evidence, peak;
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
    ++now, ++ticks_[sensor];
  }
  void forget_oldest() { scans_.pop_front(); }
  void forget_all() { scans_.clear(); }

  Count oldest() const { return now + 1 - scans_.size(); }
  double time(Count scan) const { return scans_[scan - oldest()].time; }
  double interval(int sensor) const { return intervals_[sensor]; }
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
  std::array<Count, kMaxSensors> ticks_{};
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
    return score + gaps.log_unseen(calendar.misses(last));
  }

  // Work out a chain's nodes from `first` on.
  void filter(std::vector<Node>& nodes, size_t first) const {
    for (size_t i = first; i < nodes.size(); ++i) {
      Node& node = nodes[i];
      if (i == 0) {
        node.belief = at_rest(node, noise.velocity()), node.innovation = {};
        node.score = node.evidence = node.peak = kBirth;
        node.length = 1, node.hits = node.strong, node.confirmed = node.strong && min_hits == 1;
        continue;
      }
      const Node& before = nodes[i - 1];
      node.belief = before.belief, node.innovation = before.innovation;
      node.gap = calendar.misses_before(node.scan, before);
      const double missed = gaps.log_gap(node.gap);
      const double hit = observe(node.belief, node.time - before.time, node, node.innovation) -
                         node.log_clutter;
      node.score = before.score + missed + hit;
      node.evidence = before.evidence + missed + std::min(hit, kMostPerHit + node.merit);
      node.peak = std::max(before.peak, node.evidence);
      node.length = before.length + 1, node.hits = before.hits + node.strong;
      // A user who asks for fewer hits than the evidence could come from asks for less evidence.
      const double enough = std::min(kConfirm, kBirth + (min_hits - 1) * (kMostPerHit - 0.5));
      node.confirmed = before.confirmed || (node.hits >= min_hits && node.evidence >= enough);
    }
  }

  // Filter backwards to `first`, from a prior on the velocity that says next to nothing.
  Ending ending(const std::vector<Node>& nodes, int first) const {
    const double vague = 1e4 * noise.velocity();
    Belief belief = at_rest(nodes.back(), vague);
    double score = ended(nodes.back(), 0.5 * d * std::log(kTwoPi * vague));
    Point innovation{};
    for (int i = nodes.size() - 1; i > first; --i) {
      score += observe(belief, nodes[i - 1].time - nodes[i].time, nodes[i - 1], innovation);
      score += gaps.log_gap(nodes[i].gap) - nodes[i].log_clutter;
    }
    double distance = 0, determinant = 1;
    for (int a = 0; a < d; ++a) {
      const double S = belief[a].vv + noise.velocity();
      distance += belief[a].v * belief[a].v / S, determinant *= S;
    }
    return {belief, score + kBirth + noise.log_density(distance, determinant, d),
            score - nodes[first].log_clutter};
  }

  // What an ending that begins at `next` adds to the score of a chain that stops at `last`.
  double link(const Node& last, const Node& next, const Ending& ending) const {
    double position = 0, velocity = 0, determinant = 1;
    for (int a = 0; a < d; ++a) {
      const Axis from = last.belief[a].moved(next.time - last.time, noise.density());
      const Axis& to = ending.belief[a];
      const double xx = from.xx + to.xx, xv = from.xv + to.xv, x = to.x - from.x;
      const double vv = from.vv + to.vv - xv * xv / xx, v = to.v - from.v - xv / xx * x;
      position += x * x / xx, velocity += v * v / vv, determinant *= xx * vv;
    }
    return gaps.log_gap(calendar.misses_before(next.scan, last)) + ending.joined +
           noise.log_density(position, determinant, d, is_far(last.innovation)) +
           noise.log_density(velocity, 1, d, position > kFar);
  }

 private:
  static bool is_far(const Point& innovation) { return dot(innovation, innovation) > kFar; }

  Belief at_rest(const Node& node, double velocity_variance) const {
    Belief belief{};
    for (int a = 0; a < d; ++a)
      belief[a] = {node.position[a], 0, variance(node, a), 0, velocity_variance};
    return belief;
  }

  // Take a node into a belief from `dt` before it; returns the node's log density.
  // `innovation` goes from the last node's to this one's.
  double observe(Belief& belief, double dt, const Node& node, Point& innovation) const {
    double determinant = 1;
    const bool was_far = is_far(innovation);
    for (int a = 0; a < d; ++a) {
      const Axis moved = belief[a].moved(dt, noise.density());
      const double r = variance(node, a), S = moved.xx + r;
      innovation[a] = (node.position[a] - moved.x) / std::sqrt(S), determinant *= S;
      belief[a] = moved.updated(node.position[a], r);
    }
    return noise.log_density(dot(innovation, innovation), determinant, d, was_far);
  }
};

}  // namespace rfls::association
