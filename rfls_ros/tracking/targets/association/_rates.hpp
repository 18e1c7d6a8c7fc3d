// How far detections move, how often a target is missed, where clutter falls and what a detector's
// score is worth, all learnt from the scans themselves.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "_noise.hpp"

namespace rfls::association {

using Point = std::array<double, 3>;  // z is 0 in 2D
using Count = std::int64_t;

constexpr double kRemembered = 1000;  // the detections that a rate is learnt from

inline double dot(const Point& a, const Point& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

inline double squared_distance(const Point& a, const Point& b) {
  const Point step{a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  return dot(step, step);
}

// The few values with the least keys, in order.
template <class Value, int Most>
struct Nearest {
  struct {
    double key;
    Value value;
  } items[Most + 1];
  int count = 0;

  void offer(double key, Value value) {
    if (count == Most && key >= items[Most - 1].key) return;
    int i = count;
    for (; i > 0 && items[i - 1].key > key; --i) items[i] = items[i - 1];
    items[i] = {key, value}, count = std::min(count + 1, Most);
  }
};

// How one sensor's detections lie to those of its last two scans, with no thought of who is who.
class Strides {
 public:
  void note(Count tick, std::vector<Point> points) {
    if (tick != tick_ + 1) last_ = older_ = {};
    for (size_t i = 0; i < points.size(); i += 1 + points.size() / kPerScan) {
      Nearest<Point, kOrigins> origins;
      for (const Point& point : last_) origins.offer(squared_distance(point, points[i]), point);
      double bend = INFINITY;
      for (int j = 0; j < origins.count; ++j) {
        Point straight;
        for (int a = 0; a < 3; ++a) straight[a] = 2 * origins.items[j].value[a] - points[i][a];
        for (const Point& point : older_) bend = std::min(bend, squared_distance(point, straight));
      }
      if (origins.count) keep(steps_, origins.items[0].key);
      if (bend < INFINITY) keep(bends_, bend);
    }
    tick_ = tick;
    older_ = std::exchange(last_, std::move(points));
  }

  // From the lower quartile, since the rest may be clutter. Noise alone makes a bend three times
  // as large as a step.
  std::optional<Guess> guess() const {
    const double step = quantile(steps_, 0.25);
    if (step == INFINITY) return {};
    return Guess{step, std::min(step, quantile(bends_, 0.25) / 3),
                 steps_.size() > 2 && step > 0.7 * quantile(steps_, 0.5)};
  }

 private:
  static constexpr size_t kPerScan = 16, kKept = 64;  // enough for a quartile
  static constexpr int kOrigins = 3;                  // a fast target's may not be the nearest

  static void keep(std::deque<double>& values, double value) {
    values.push_back(value);
    if (values.size() > kKept) values.pop_front();
  }

  // Never one of the least three, which may be small by chance; nor 0, since a repeated position
  // says nothing of the noise.
  static double quantile(std::deque<double> values, double share) {
    if (values.empty()) return INFINITY;
    std::sort(values.begin(), values.end());
    const size_t rank = std::min(std::max<size_t>(share * values.size(), 3), values.size() - 1);
    const auto found = std::upper_bound(values.begin() + rank, values.end(), 0.);
    return found == values.end() ? INFINITY : *found;
  }

  std::vector<Point> last_, older_;
  std::deque<double> steps_, bends_;  // squared first and second differences
  Count tick_ = 0;
};

// What follows a target's detection: so many misses and another detection, or the track's end.
// Misses come in runs, as behind an obstacle, so each length has a probability of its own.
//
// Those are the scene's, and a faint target is seen in only 30% of the scans whatever they are.
// Each chain carries `faint`, the log of the odds that it is one.
class Gaps {
 public:
  static constexpr double kFaintAtFirst = -4;  // one new target in fifty

  Gaps() { refresh(); }

  double log_gap(Count misses, double faint) const {
    return likelier(log_gap_[bin(misses)], kLogSeen + misses * kLogMissed, faint);
  }
  double log_unseen(Count misses, double faint) const {  // or more, or gone
    return likelier(log_unseen_[bin(misses)], misses * kLogMissed, faint);
  }
  double faint_after(Count misses, double faint) const {
    faint += kLogSeen + misses * kLogMissed - log_gap_[bin(misses)];
    return std::clamp(faint, kLeastFaint, kMostFaint);
  }

  // Whether a target that was missed so often is likelier to return than to be gone.
  bool may_return(Count misses, double faint) const {
    return misses < 2 || log_unseen(misses, faint) > log_even_;
  }

  void note_gap(Count misses) { ++counts_[bin(misses)], ++fresh_; }
  void note_end() { ++counts_[kBins], ++fresh_; }

  // Bring the probabilities up to the counts, if those have changed much.
  void refresh() {
    constexpr double kPriorWeight = 30, kPriorEnd = 0.03, kPriorMiss = 0.12;
    if (fresh_ <= total_ / 4) return;
    const double kept = std::min(1., kRemembered / (total_ + fresh_));
    for (double& count : counts_) count *= kept;
    total_ = (total_ + fresh_) * kept, fresh_ = 0;
    const double all = total_ + kPriorWeight;
    double rest = (counts_[kBins] + kPriorWeight * kPriorEnd) / all;
    log_even_ = std::log(2 * rest);
    for (int g = kBins - 1; g >= 0; --g) {
      const double prior = g ? kPriorMiss * (1 / std::sqrt(g) - 1 / std::sqrt(g + 1))
                             : 1 - kPriorMiss - kPriorEnd;
      const double share = (counts_[g] + kPriorWeight * prior) / all;
      log_gap_[g] = std::log(share), log_unseen_[g] = std::log(rest += share);
    }
  }

 private:
  static constexpr int kBins = 32;
  static constexpr double kLogSeen = -1.204, kLogMissed = -0.357;  // of 0.3 and 0.7
  // A target may fade or come near, so a few gaps can always turn the odds. They go further down,
  // or a track that has ended would pass for faint and go on through clutter.
  static constexpr double kLeastFaint = -8, kMostFaint = 2;

  static double likelier(double if_usual, double if_faint, double faint) {
    return std::max(if_usual - std::max(faint, 0.), if_faint + std::min(faint, 0.));
  }
  static Count bin(Count misses) { return std::min<Count>(misses, kBins - 1); }

  double counts_[kBins + 1]{}, log_gap_[kBins], log_unseen_[kBins];
  double total_ = 0, fresh_ = 1, log_even_ = 0;
};

// A detector's scores for clutter and for targets, as two normal distributions of one variance.
class Scores {
 public:
  void note(double score, bool of_target) {
    if (!(std::abs(score) < 1e100)) return;
    Mean& mean = of_target ? targets_ : clutter_;
    const double step = score - mean.value;
    mean.add(score, kRemembered);
    variance_.add(step * (score - mean.value), clutter_.count + targets_.count);
  }

  // Of target to clutter. It is bounded, so a low score delays a steady track and never bars it.
  double log_ratio(double score) const {
    const double apart = targets_.value - clutter_.value;
    const double fewer = std::min(clutter_.count, targets_.count);
    const double ratio = apart * (score - clutter_.value - apart / 2) / variance_.value;
    if (!(apart > 0) || std::isnan(ratio)) return 0;
    return std::clamp(ratio, -2., 1.) * fewer / (fewer + 10);
  }

 private:
  Mean clutter_, targets_, variance_;
};

// The density of clutter at a place, from its nearest neighbours among recent clutter.
class ClutterMap {
 public:
  void clear() { spots_.clear(), offered_ = 0, stride_ = 1; }

  // `weight` is detections per scan. Past a fixed number of spots, an even sample is kept.
  void add(const Point& at, double weight) {
    if (offered_++ % stride_) return;
    spots_.push_back({at, weight});
    if (spots_.size() < kMaxSpots) return;
    for (size_t i = 0; i < kMaxSpots / 2; ++i) spots_[i] = spots_[2 * i];
    spots_.resize(kMaxSpots / 2), stride_ *= 2;
  }

  // The nearest spot is left out, and all within a squared distance of `own`: they may be the very
  // target that is being judged.
  double density(const Point& at, double own, int dimensions) const {
    Nearest<double, 4> nearest;
    for (const Spot& spot : spots_)
      if (const double square = squared_distance(spot.at, at); square > own)
        nearest.offer(square, spot.weight);
    if (nearest.count < 2) return 0;
    double weight = 0;
    for (int i = 1; i < nearest.count; ++i) weight += nearest.items[i].value;
    const auto ball = [&](double square) {
      return kTwoPi * (dimensions == 2 ? square / 2 : square * std::sqrt(square) * 2 / 3);
    };
    const double outer = std::max(nearest.items[nearest.count - 1].key, 1.1 * own);
    return weight * stride_ / (ball(outer) - ball(own));
  }

 private:
  struct Spot {
    Point at;
    double weight;
  };
  static constexpr size_t kMaxSpots = 128;

  std::vector<Spot> spots_;
  Count offered_ = 0, stride_ = 1;
};

}  // namespace rfls::association
