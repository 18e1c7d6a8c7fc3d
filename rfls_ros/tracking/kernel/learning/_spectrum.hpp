// One source's noise and the target's motion, told apart by how they grow with the time scale.
// docs/auto.md explains the method.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace rfls {

constexpr int kLevels = 10;       // the longest block has 2⁹ samples
constexpr double kMemory = 300;   // samples that a level remembers,
constexpr double kBlocks = 30;    // or this many of its blocks if that is longer
constexpr double kClip = 40;      // one bend counts as at most this many usual ones
constexpr double kSquare = 1.27;  // a Gaussian's mean square over its squared mean length, in 2D

// A slope is the log₂ of one level's energy over that of the level below.
constexpr double kSteep = 2.85;   // only motion has this slope,
constexpr double kRise = 1.3;     // or one that exceeds an earlier slope by this much
constexpr double kDoubt = 0.5;    // the deviation of a slope that rests on one bend,
constexpr double kBlur = 0.1;     // and of any slope
constexpr double kCaution = 0.7;  // a slope that rests on one bend is taken to be this much steeper
constexpr double kHidden = 5e-4;  // the share of noise assumed where only motion shows,
constexpr double kUnseen = 0.15;   // and that of motion where only noise does

constexpr double kSurprise = 8;   // a manoeuvre has this many times the usual energy,
constexpr double kFine = 30;      // or this many where a single sample can cause it,
constexpr double kSmooth = 4.5;   // and this factor more with each level

inline double square(double x) { return x * x; }

// The mean of all values so far, and later of about the last `memory`.
struct Mean {
  double value = 0, count = 0;

  void add(double x, double memory, double weight = 1) {
    count = std::min(count + weight, memory);
    value += (x - value) * weight / count;
  }
};

// The mean of consecutive samples, weighted by their information.
struct Block {
  double time, weight, position[3];
  double roughness;  // the largest energy of level 0 in it
  double urge;       // the largest q that a surprise on the levels so far has asked for in it

  static Block join(const Block& a, const Block& b) {
    const double weight = a.weight + b.weight, share = b.weight / weight;
    Block both{a.time + share * (b.time - a.time), weight, {},
               std::max(a.roughness, b.roughness), std::max(a.urge, b.urge)};
    for (int i = 0; i < 3; ++i)
      both.position[i] = a.position[i] + share * (b.position[i] - a.position[i]);
    return both;
  }
};

// Level k holds blocks of 2^k samples. A bend is how far one block lies from the line through its
// neighbours, and its energy is its square, scaled so that white noise gives its variance.
struct Level {
  static constexpr int kKept = 9;  // three blocks end to end, and those that overlap them
  Block blocks[kKept];
  long long seen = 0;
  Mean size;   // the root of the energy
  Mean reach;  // the same, as motion with q = 1 would give it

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
  double bend[3] = {};   // level 0's energy on each axis
  double credit = 0;     // how much that counts, from 0 to 1
  double manoeuvre = 0;  // the q that a sudden, smooth departure needs, or 0

  bool known() const { return density > 0; }
  double finest() const { return levels_.empty() ? 0 : levels_[0].energy(); }

  // `interval` is the usual one. A sample that `teaches` nothing can still show a manoeuvre, as
  // the levels from `sure_level` on can.
  void add(Block block, int d, double interval, bool teaches, int sure_level) {
    credit = manoeuvre = 0;
    for (int k = 0; k < kLevels; ++k) {
      if (k == int(levels_.size())) levels_.emplace_back();
      Level& level = levels_[k];
      ++level.seen;
      level.back(0) = block;
      const int apart = std::min(1 << k, 4);  // from level 2 on, blocks overlap by three quarters
      if (level.seen > 2 * apart) measure(k, apart, d, interval, teaches, k >= sure_level);
      if (level.seen <= apart || (k >= 2 && level.seen % 2 == 0)) break;
      block = Block::join(level.back(apart), level.back(0));
    }
  }

  // The sensor has changed, so let the past count for little.
  void fade() {
    for (int k = 0; k < int(levels_.size()); ++k)
      levels_[k].size.count = std::min<double>(levels_[k].size.count, std::max(40, 6 << k));
  }

  // Noise has a slope of 0 to 2, and motion one of 3 to 5. The estimate is a mean over the levels,
  // each weighed by the chance that it is the knee: the last before the motion takes over.
  void fit(double floor) {
    double b[kLevels];
    int count = 0;
    for (; count < int(levels_.size()) && levels_[count].size.count > 0; ++count)
      b[count] = std::max(levels_[count].energy(), floor);
    if (!count) return;
    double left = 1, flattest = kSteep, log_noise = 0, log_density = 0;
    knee_ = slow = 0;
    for (int k = 0; left > 0; ++k) {
      double chance = 1;
      Parts parts{(1 - kUnseen) * b[k], kUnseen * b[k]};
      if (k + 1 < count) {
        const double slope = std::log2(b[k + 1] / b[k]), doubt = levels_[k + 1].doubt(k + 1);
        const double above = slope + kCaution * doubt - std::min(kSteep, flattest + kRise);
        chance = 1 / (1 + std::exp(-above / std::sqrt(square(kBlur) + square(kDoubt * doubt))));
        if (left * (1 - chance) < 1e-3) chance = 1;
        parts = split(b, k, count, flattest);
        flattest = std::clamp(slope, 0., flattest);
        if (!k) colour = std::clamp(2 * (slope - 2 * doubt), 0., 1.);
      }
      const double weight = left * chance;
      log_noise += weight * std::log(std::max(parts.noise, floor));
      log_density += weight * std::log(parts.motion / square(levels_[k].reach.value));
      if (k) slow += weight * std::max(0., b[k - 1] - b[0]) / (1 << k);
      knee_ += weight * k;
      left -= weight;
    }
    noise = std::exp(log_noise), density = std::exp(log_density);
  }

 private:
  struct Parts {
    double noise, motion;
  };

  // The energy b[k] of a knee. From there to the next level, the noise grows as it did before, and
  // the motion as it does after: by 16 under the model, and by 32 at a steady acceleration.
  static Parts split(const double* b, int k, int count, double noise_slope) {
    const double next = k + 2 < count ? b[k + 2] / b[k + 1] : 16;
    // With no level below to vouch for it, noise must show as a slope that still steepens.
    const double by_motion = k ? std::clamp(next, 16., 28.) : std::clamp(0.8 * next, 4., 28.);
    const double by_noise = k ? std::exp2(std::min(noise_slope, 1.5)) : 1;
    const double share = (by_motion - b[k + 1] / b[k]) / (by_motion - by_noise);
    double noise = b[k] * std::clamp(share, kHidden, 0.97);
    const double above = b[k + 1] - by_noise * noise;
    double motion = std::max(b[k] - noise, above / std::max(by_motion, 16.));
    if (k) noise = std::max({noise, std::min(b[k], b[k - 1]) - motion / by_motion, 0.3 * b[0]});
    // The smoother follows a steady acceleration at no cost, so that needs no q.
    if (k + 2 < count && b[k + 1] > 1.5 * noise)
      motion *= square(16 / std::clamp((b[k + 2] - noise) / (b[k + 1] - noise), 13., 30.));
    return {noise, motion};
  }

  void measure(int k, int apart, int d, double interval, bool teaches, bool is_sure) {
    Level& level = levels_[k];
    const Block &a = level.back(2 * apart), &b = level.back(apart);
    Block& c = level.back(0);
    if (!(interval > 0)) return;
    // Stamps that come in a bunch are not the true times, so any move within it is an error.
    const int length = 1 << k;
    const double even = 2 * length * interval;
    const bool is_bunched = c.time - a.time < even / 10;
    const double span = is_bunched ? even : c.time - a.time;
    const double share = is_bunched ? 1 : (b.time - a.time) / span;
    const double unit = square(1 - share) / a.weight + 1 / b.weight + square(share) / c.weight;
    // Across a dropout the motion alone bends the path far more, so that bend counts for less.
    const double stretch = span / even;
    const double weight = std::min(1., 2 / (stretch * stretch * stretch));
    const double lever = std::max(share * (1 - share), 0.125) * span;
    const double reach = weight * lever * lever * span / (3 * unit);
    double energy = 0;
    for (int i = 0; i < d; ++i) {
      const double off = b.position[i] - a.position[i] - share * (c.position[i] - a.position[i]);
      const double part = weight * off * off / unit;
      energy += part / d;
      if (!k) bend[i] = part;
    }
    if (!k) c.roughness = energy, credit = teaches ? weight : 0;

    // A jump or an outlier bends level 0 nearly as much as the others, and a manoeuvre far less.
    const double usual = std::max(level.energy(), noise);
    if (known() && level.reach.value > 0 && energy > kSurprise * usual) {
      const double motion = (energy - (is_sure ? 4 : kFine) * usual) / 2;
      if (k <= knee_ + 1.5) c.urge = std::max(c.urge, motion / square(level.reach.value));
      const double rough = std::max({a.roughness, b.roughness, c.roughness}) - 6 * finest();
      if (is_sure && energy > rough * std::pow(kSmooth, k))
        manoeuvre = std::max({manoeuvre, b.urge, c.urge});
    }

    if (!teaches) return;
    const double memory = std::max(kMemory, kBlocks * length), samples = weight * length / apart;
    double size = std::sqrt(energy);
    if (level.size.count >= 3 * length && known())
      size = std::min(size, kClip * std::sqrt(usual / kSquare));
    level.size.add(size, memory, samples);
    level.reach.add(std::sqrt(reach), memory, samples);
  }

  std::vector<Level> levels_;
  double knee_ = 0;
};

}  // namespace rfls
