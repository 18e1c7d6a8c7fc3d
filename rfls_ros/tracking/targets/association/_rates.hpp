// How often a target is missed and where clutter falls, learnt from the scans themselves.
#pragma once

#include <vector>

#include "_motion.hpp"

namespace rfls {

TUNE(kPriorWeight, 30);
TUNE(kPriorEnd, 0.03);
TUNE(kPriorMiss, 0.12);

// What follows a target's detection: so many misses and another detection, or the track's end.
// Misses come in runs, as behind an obstacle, so each length has a probability of its own.
class Gaps {
 public:
  Gaps() { refresh(); }

  double log_gap(long misses) const { return log_gap_[bin(misses)]; }
  double log_unseen(long misses) const { return log_unseen_[bin(misses)]; }  // this many, or more

  // Whether a target that was missed so often is likelier to return than to be gone.
  bool may_return(long misses) const { return misses < 2 || log_unseen(misses) > log_even_; }

  void note_gap(long misses) { note(counts_[bin(misses)]); }
  void note_end() { note(counts_[kBins]); }

  void refresh() {
    if (fresh_ < std::min(total_ / 8, 128.)) return;
    const double kept = std::min(1., 1000 / (total_ + 1));
    for (double& count : counts_) count *= kept;
    total_ *= kept, fresh_ = 0;
    const double all = total_ + kPriorWeight;
    double rest = (counts_[kBins] + kPriorWeight * kPriorEnd) / all;
    log_even_ = std::log(2 * rest);
    for (int g = kBins - 1; g >= 0; --g) {
      const double prior = g ? kPriorMiss / (g * (g + 1)) : 1 - kPriorMiss - kPriorEnd;
      const double share = (counts_[g] + kPriorWeight * prior) / all;
      log_gap_[g] = std::log(share), log_unseen_[g] = std::log(rest += share);
    }
  }

 private:
  static constexpr int kBins = 32;
  static long bin(long misses) { return std::min<long>(misses, kBins - 1); }
  void note(double& count) { ++count, ++total_, ++fresh_; }

  double counts_[kBins + 1]{}, log_gap_[kBins], log_unseen_[kBins];
  double total_ = 0, fresh_ = 1, log_even_ = 0;
};

TUNE(kNeighbours, 4);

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

  // The nearest spot is left out: it may be the very target that is being judged.
  double density(const Point& at, int dimensions) const {
    std::pair<double, double> nearest[16];
    const int most = kNeighbours;
    int count = 0;
    for (const Spot& spot : spots_) {
      const double distance = squared_distance(spot.at, at);
      if (count == most && distance >= nearest[count - 1].first) continue;
      int i = count < most ? count++ : count - 1;
      for (; i > 0 && nearest[i - 1].first > distance; --i) nearest[i] = nearest[i - 1];
      nearest[i] = {distance, spot.weight};
    }
    if (count < 2) return 0;
    double weight = 0;
    for (int i = 1; i < count; ++i) weight += nearest[i].second;
    const double square = nearest[count - 1].first + 1e-30;
    const double volume = dimensions == 2 ? square / 2 : square * std::sqrt(square) * 2 / 3;
    return weight * stride_ / (kTwoPi * volume);
  }

  static double squared_distance(const Point& a, const Point& b) {
    const double x = a[0] - b[0], y = a[1] - b[1], z = a[2] - b[2];
    return x * x + y * y + z * z;
  }

 private:
  struct Spot {
    Point at;
    double weight;
  };
  static constexpr size_t kMaxSpots = 256;

  std::vector<Spot> spots_;
  long offered_ = 0, stride_ = 1;
};

}  // namespace rfls
