// What a track's detections say of its object: the class, the size, and how sure that is.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace rfls {

constexpr int kTraits = 5;      // a class's number or 0, a score, and three sides; NaN is unknown
constexpr double kRecent = 20;  // detections: the default lag, which so centres a recent mean

// One side of a box: a running median of all its measurements, kept near the recent ones.
struct Side {
  double value = 0, weight = 0, count = 0, recent = 0, scatter = 0;

  void add(double measured, double worth) {
    constexpr double kExact = 0.01;  // of the side: a closer fit earns no more weight
    constexpr double kChanged = 2;   // scatters from the recent mean, beyond a detector's moods
    if (!(measured > 1e-9 && measured < 1e9)) return;
    const double surprise = measured - recent;
    if (count) scatter += (std::abs(surprise) - scatter) / std::min(count, kRecent);
    recent += surprise / std::min(++count, kRecent);
    const double own = worth / (std::abs(measured - value) + kExact * measured);
    value += (measured - value) * own / (weight += own);
    if (std::abs(value - recent) > kChanged * scatter)
      value = recent, weight = std::min(weight, kRecent * own);
  }
};

class Portrait {
 public:
  void add(const double* traits, int sensor) {
    const double label = traits[0], score = traits[1], *size = traits + 2;
    if (!seen_ && !(label || size[0] > 0 || size[1] > 0 || size[2] > 0)) return;
    gives_scores_ |= score > 0, gives_logits_ |= score < 0 || score > 1, sensor_ = sensor;
    const double chance = chance_of(score);
    presence_ += (chance - presence_) / std::min(++seen_, kRecent);
    Kind& kind = kind_of(label);
    kind.votes += chance;
    votes_ += label ? chance : 0;
    // The log of the odds tells sure detections apart, where their chances are all but 1.
    const double worth = gives_logits_ && score > kSure ? score : -std::log1p(-chance);
    for (int a = 0; a < 3; ++a) kind.sides[a].add(size[a], std::min(worth, kMost));
  }

  // Only the sensor that last saw it can miss it, since another may be looking elsewhere.
  void miss(int sensor) {
    if (seen_ && sensor == sensor_) presence_ -= presence_ / std::min(++seen_, kRecent);
  }

  // The score is the recent chance of an object, times its class's share of the votes.
  void draw(double* traits) const {
    const auto rank = [](const Kind& kind) { return kind.label ? kind.votes : 0; };
    const Kind* best = &kinds_[0];
    for (int k = 1; k < used_; ++k)
      if (rank(kinds_[k]) > rank(*best)) best = &kinds_[k];
    traits[0] = best->label;
    traits[1] = seen_ ? presence_ * (best->label ? std::min(best->votes / votes_, 1.) : 1) : NAN;
    for (int a = 0; a < 3; ++a) {
      const Side* side = &best->sides[a];
      for (int k = 0; k < used_ && !best->sides[a].count; ++k)
        if (kinds_[k].sides[a].count > side->count) side = &kinds_[k].sides[a];
      traits[2 + a] = side->count ? side->value : NAN;
    }
  }

 private:
  static constexpr int kKinds = 8;     // classes; a further one takes the place of the weakest
  static constexpr double kSure = 10;  // a logit that equals -log(1 - chance) to five digits
  static constexpr double kMost = 20;  // so that no score, however wild, outweighs all others

  // A detector fits the box to the class that it has in mind, so each class has a size.
  struct Kind {
    double label = 0, votes = 0;
    Side sides[3];
  };

  // A detector that gives no score leaves it at 0. Every detection has some vote.
  double chance_of(double score) const {
    if (std::isnan(score) || !(gives_scores_ || gives_logits_)) return 1;
    return std::max(gives_logits_ ? 1 / (1 + std::exp(-score)) : score, 1e-9);
  }

  Kind& kind_of(double label) {
    for (int k = 0; k < used_; ++k)
      if (kinds_[k].label == label) return kinds_[k];
    const auto is_weaker = [](const Kind& a, const Kind& b) { return a.votes < b.votes; };
    const auto weakest = std::min_element(kinds_.begin(), kinds_.end(), is_weaker);
    used_ = std::min(used_ + 1, kKinds);
    return *weakest = Kind{label};
  }

  std::array<Kind, kKinds> kinds_;
  int used_ = 0, sensor_ = 0;
  double seen_ = 0, presence_ = 0, votes_ = 0;
  bool gives_scores_ = false, gives_logits_ = false;  // one has been above 0; outside 0 to 1
};

}  // namespace rfls
