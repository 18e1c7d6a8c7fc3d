// One source's noise and the target's usual motion, told apart by how they grow with the time
// scale. docs/auto.md explains the method.
#pragma once

#include <vector>

#include "_mean.hpp"

namespace rfls {

constexpr int kLevels = 10;        // the longest block has 2⁹ samples
constexpr int kOverlap = 4;        // from level 2 on, a block begins every quarter of its length
constexpr double kSquare = 1.27;   // a Gaussian's mean square over its squared mean length, in 2D
constexpr double kMemory = 400;    // samples in a level's mean,
constexpr double kBlocks = 20;     // or blocks, if that is longer
constexpr double kLately = 50;     // samples that tell how things have been of late
constexpr double kMinBends = 3.7;  // samples' worth of bends before a level has a say
constexpr double kClip = 5;        // times the usual size, the most that one bend counts as
// A surprise still counts this much, or a lasting change would never be learnt.
constexpr double kShunned = 0.02, kShunnedFinest = 0.15;

// From one level to the next, the energy of motion grows by
constexpr double kModel = 16;     // this under the model,
constexpr double kSteady = 30;    // nearly 32 at a steady acceleration,
constexpr double kSlower = 13;    // and by chance as little as this,
constexpr double kErratic = 4.3;  // or this if it turns between any two samples

// Slopes are log₂ of such a growth. The knee is where the slope
constexpr double kSteep = 2.3, kSteepFinest = 2.6;  // passes that of a random walk,
constexpr double kRise = 1.4;                       // or rises this far above an earlier one.
constexpr double kBlur = 0.15, kScatter = 0.3;      // That is unsure, the more so with few bends,
// and such doubt counts towards motion: most at level 0, where a mistake would erase it.
constexpr double kCaution = 0.5;
constexpr double kCautionFinest = 2;
// At first it counts more if the steps keep a direction: for the knee, and for the noise at it.
constexpr double kOnwardKnee = 16, kOnwardNoise = 55;
constexpr double kNoiseSlope = 1.5;  // the most at which noise goes on growing at the knee

// Shares of a level's energy.
constexpr double kHidden = 5e-4;  // the noise, where none shows: the track then only follows
constexpr double kUnseen = 0.15;  // the motion at the top level, where none shows yet,
constexpr double kFaint = 0.03;   // and at least at a knee
constexpr double kWhite = 0.3;    // of level 0, which is noise if the knee is higher up

// The most noise, in level 0's energies. Noise goes on all the time, so what comes in fits and
// starts above level 0 is taken for motion.
constexpr double kFitfulColour = 2.5, kSteadyColour = 25;
constexpr double kFitful = 0.4;  // the share by which a level's power then exceeds a Gaussian's
constexpr int kFitfulLevels = 4;  // higher ones have too few bends to tell

// The mean of consecutive samples, weighted by their information.
struct Block {
  double time, weight;
  double calm;  // the least of the samples' chances of being usual
  double position[3];

  static Block join(const Block& a, const Block& b) {
    const double weight = a.weight + b.weight, share = b.weight / weight;
    Block both{a.time + share * (b.time - a.time), weight, std::min(a.calm, b.calm), {}};
    for (int i = 0; i < 3; ++i)
      both.position[i] = a.position[i] + share * (b.position[i] - a.position[i]);
    return both;
  }
};

// Level k holds blocks of 2^k samples. A bend is how far one block lies from the line through its
// neighbours, and its energy is its square, scaled so that white noise gives its variance.
struct Level {
  static constexpr int kKept = 2 * kOverlap + 1;  // three blocks end to end, and those between
  Block blocks[kKept];
  long long seen = 0;
  Mean size;   // the root of the energy
  Mean power;  // the energy itself
  Mean reach;  // the size, as motion with q = 1 would give it

  Block& back(int steps) { return blocks[(seen - 1 - steps) % kKept]; }
  double energy() const { return kSquare * square(size.value); }
  double doubt(int k) const { return 1 / std::sqrt(1 + size.count / (1 << k)); }
};

// Variances and energies are in units of 1 / weight.
class Spectrum {
 public:
  double noise = 0;    // the variance of the white noise that would call for the same smoothing
  double density = 0;  // q
  double slow = 0;     // the variance of the correlated noise in the octave below the motion
  double colour = 0;   // how sure it is that level 0 holds more than white noise, from 0 to 1

  // Of the last sample:
  double bend[3] = {};  // level 0's energy on each axis
  double credit = 0;    // how much that counts, from 0 to 1

  bool known() const { return density > 0; }
  double bends() const { return levels_.empty() ? 0 : levels_[0].size.count; }
  double finest() const { return levels_.empty() ? 0 : levels_[0].energy(); }

  // `interval` is the usual one, and `rough` the sensor's record.
  void add(Block block, int d, double interval, double rough) {
    credit = 0;
    for (int k = 0; k < kLevels; ++k) {
      if (k == int(levels_.size())) levels_.emplace_back();
      Level& level = levels_[k];
      ++level.seen;
      level.back(0) = block;
      const int apart = std::min(1 << k, kOverlap);
      const double least = k ? kShunned : kShunnedFinest + (1 - kShunnedFinest) * rough;
      if (level.seen > 2 * apart && interval > 0) measure(k, apart, d, interval, least);
      if (level.seen <= apart || (apart == kOverlap && level.seen % 2 == 0)) break;
      block = Block::join(level.back(apart), level.back(0));
    }
  }

  // Let all but about the last `samples` count for little.
  void fade(double samples) {
    for (int k = 0; k < int(levels_.size()); ++k) {
      double& count = levels_[k].size.count;
      count = std::min(count, std::max(samples, kBlocks / 4 * (1 << k)));
    }
  }

  // Noise has a slope of 0 to 2, and motion one of 3 to 5. The estimate is a mean over the levels,
  // each weighed by the chance that it is the knee: the last before the motion takes over.
  void fit(double floor) {
    floor_ = floor;
    double b[kLevels];
    int count = 0;
    for (const Level& level : levels_) {
      if (level.size.count <= (count ? kMinBends : 0)) break;
      b[count++] = std::max(level.energy(), floor);
    }
    if (!count) return;
    double left = 1, flattest = kSteep, log_noise = 0, log_density = 0;
    slow = 0;
    for (int k = 0; left > 0; ++k) {
      double chance = 1;
      Parts parts = k ? Parts{(1 - kUnseen) * b[k], kUnseen * b[k]} : Parts{kHidden * b[0], b[0]};
      if (k + 1 < count) {
        const double slope = std::log2(b[k + 1] / b[k]), doubt = levels_[k + 1].doubt(k + 1);
        const double onward = k ? 0 : std::max(0., onward_.value) * square(doubt);
        const double caution = (k ? kCaution : kCautionFinest) * doubt;
        const double steep = std::min(k ? kSteep : kSteepFinest, flattest + kRise);
        const double above = slope + caution + kOnwardKnee * onward - steep;
        chance = 1 / (1 + std::exp(-above / std::hypot(kBlur, kScatter * doubt)));
        if (left * (1 - chance) < 1e-3) chance = 1;  // the rest is not worth the time
        parts = split(b, k, count, k ? 0 : caution + kOnwardNoise * onward, flattest);
        flattest = std::clamp(slope, 0., flattest);
        if (!k) colour = std::clamp(2 * (slope - 2 * doubt), 0., 1.);
      }
      const double weight = left * chance;
      log_noise += weight * std::log(std::max(parts.noise, floor));
      log_density += weight * std::log(parts.motion / square(levels_[k].reach.value));
      if (k) slow += weight * std::max(0., b[k - 1] - b[0]) / (1 << k);
      left -= weight;
    }
    noise = std::min(std::exp(log_noise), most_colour(count) * b[0]);
    density = std::exp(log_density);
    // Together they must explain level 0, or every sample would be a surprise.
    const double lack = std::max(1., b[0] / (noise + density * square(levels_[0].reach.value)));
    noise *= lack;
    density *= lack;
  }

 private:
  struct Parts {
    double noise, motion;
  };

  double most_colour(int count) const {
    double fitful = 0;
    for (int k = 1; k < std::min(count, kFitfulLevels); ++k) {
      const Level& level = levels_[k];
      const double excess = level.power.value / std::max(level.energy(), floor_) - 1;
      fitful = std::max(fitful, (excess + kScatter * level.doubt(k)) / kFitful);
    }
    return kSteadyColour * std::pow(kFitfulColour / kSteadyColour, std::min(fitful, 1.));
  }

  // The energy b[k] of a knee, whose slope may be steeper by `doubt`. On the way to the next level
  // the noise grows as it did before, and the motion as it does after.
  static Parts split(const double* b, int k, int count, double doubt, double noise_slope) {
    const double next = k + 2 < count ? b[k + 2] / b[k + 1] : kModel;
    // With no level below to vouch for it, noise must show as a slope that still steepens.
    const double by_motion = k ? kModel : std::clamp(next, kErratic, kSteady);
    const double by_noise = k ? std::exp2(std::min(noise_slope, kNoiseSlope)) : 1;
    // A steady acceleration that is well established leaves little room for doubt.
    const double unsteady = std::min(1., (kSteady - by_motion) / (kSteady - kModel) + doubt / 2);
    const double growth = b[k + 1] / b[k] * std::exp2(unsteady * doubt);
    const double share = (by_motion - growth) / (by_motion - by_noise);
    double noise = b[k] * std::clamp(share, kHidden, 1 - kFaint);
    const double above = b[k + 1] - by_noise * noise;
    double motion = std::max(b[k] - noise, above / std::max(by_motion, kModel));
    if (k) noise = std::max({noise, std::min(b[k], b[k - 1]) - motion / by_motion, kWhite * b[0]});
    // The smoother follows a steady acceleration at no cost, so that needs no q.
    if (k + 2 < count && b[k + 1] - noise > noise / 2) {
      const double beyond = (b[k + 2] - noise) / (b[k + 1] - noise);
      motion *= square(kModel / std::clamp(beyond, kSlower, kSteady));
    }
    return {noise, motion};
  }

  void measure(int k, int apart, int d, double interval, double least) {
    Level& level = levels_[k];
    const Block &a = level.back(2 * apart), &b = level.back(apart), &c = level.back(0);
    // Stamps that come in a bunch are not the true times, so any move within it is an error.
    const int length = 1 << k;
    const double even = 2 * length * interval;
    const bool is_bunched = c.time - a.time < kBunched * even;
    const double span = is_bunched ? even : c.time - a.time;
    const double share = is_bunched ? 1 : (b.time - a.time) / span;
    const double unit = square(1 - share) / a.weight + 1 / b.weight + square(share) / c.weight;
    // Across a dropout the motion alone bends the path far more, so that bend counts for less.
    const double weight = std::min(1., 2 / cube(span / even));
    const double lever = std::max(share * (1 - share), 0.125) * span;  // at least half the even one
    const double reach = weight * lever * lever * span / (3 * unit);
    double energy = 0, along = 0, lengths = 0;
    for (int i = 0; i < d; ++i) {
      const double first = b.position[i] - a.position[i], second = c.position[i] - b.position[i];
      along += 2 * first * second;
      lengths += square(first) + square(second);
      const double off = b.position[i] - a.position[i] - share * (c.position[i] - a.position[i]);
      const double part = weight * off * off / unit;
      energy += part / d;
      if (!k) bend[i] = part;
    }

    // Surprises are the hypotheses' business, and count for little here.
    const double counts = weight * (least + (1 - least) * std::min({a.calm, b.calm, c.calm}));
    if (!k) credit = counts;
    if (!k && lengths > 0) onward_.add(along / lengths, kLately);
    double size = std::sqrt(energy);
    // Until a level has seen three blocks' worth, the one below says what is usual. A path that
    // has been exactly straight says nothing.
    const bool is_young = level.size.count < 3 * length;
    const double usual = is_young && k ? kSteady * levels_[k - 1].energy() : level.energy();
    if (known() && (k || !is_young) && usual > floor_)
      size = std::min(size, kClip * std::sqrt(std::max(usual, noise) / kSquare));
    const double memory = std::max(kMemory, kBlocks * length), samples = counts * length / apart;
    level.size.add(size, memory, samples);
    level.power.add(square(size), memory, samples);
    level.reach.add(std::sqrt(reach), memory, samples);
  }

  std::vector<Level> levels_;
  double floor_ = 0;
  Mean onward_;  // how alike two steps in a row are, from -1 to 1
};

}  // namespace rfls
