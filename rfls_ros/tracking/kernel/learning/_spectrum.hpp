// One sensor's noise and the target's motion, told apart by how they grow with the time scale.
// docs/auto.md explains the method.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace rfls {

constexpr int kLevels = 10;        // the longest block has 2⁹ samples
constexpr double kMemory = 300;    // samples that a level remembers,
constexpr double kBlocks = 30;     // or this many of its blocks if that is longer
constexpr double kClip = 14;       // one bend counts as at most this many usual ones
constexpr double kSquare = 1.27;   // a Gaussian's mean square over its squared mean length, in 2D
constexpr double kSteep = 2.85;    // the slope that only motion reaches,
constexpr double kRise = 1.4;      // and the rise in slope that shows where it begins
constexpr double kDoubt = 0.5;     // the deviation of a slope that rests on one bend,
constexpr double kBlur = 0.1;      // and of any slope
constexpr double kCaution = 0.7;   // a slope that rests on one bend is taken to be this much steeper
constexpr double kGrowth = 28;     // the most that motion grows from one level to the next
constexpr double kHidden = 0.001;  // the share of noise assumed where only motion shows
constexpr double kSurprise = 15;   // a manoeuvre has this many times the usual energy,
constexpr double kSmooth = 4.5;    // and grows at least this much with each level
constexpr double kUrge = 0.5;
constexpr double kUsual = 4;
constexpr double kVeto = 6;
constexpr double kExcess = 2;
constexpr double kTop = 0.5;
constexpr double kColour = 1.5;
constexpr double kFirst = 1;

inline double square(double x) { return x * x; }

// The mean of all values so far, and later of about the last `memory`.
struct Mean {
  double value = 0, count = 0;

  void add(double x, double memory, double weight = 1) {
    count = std::min(count + weight, memory);
    value += (x - value) * weight / count;
  }
};

// The mean of consecutive samples.
struct Block {
  double time, weight, position[3];
  double roughness;  // the largest energy of level 0 in it
  double urge;       // the largest q that the levels so far have asked for in it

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
  Mean reach;  // the same, as q = 1 would give it

  Block& back(int steps) { return blocks[(seen - 1 - steps) % kKept]; }
  double energy() const { return kSquare * square(size.value); }
};

class Spectrum {
 public:
  // Variances are in units of 1 / weight.
  double noise = 0;    // the variance of the white noise that would call for the same smoothing
  double density = 0;  // q
  double slow = 0;
  double knee = 0;
  // Of the last sample:
  double bend[3] = {};   // level 0's energy on each axis
  double credit = 0;     // how much that counts, from 0 to 1
  double manoeuvre = 0;  // the q that a sudden, smooth departure needs, or 0

  bool known() const { return density > 0; }
  double finest() const { return levels_.empty() ? 0 : levels_[0].energy(); }
  double reach() const { return square(levels_[0].reach.value); }

  // The next sample does not continue the path. What was learnt stays.
  void interrupt() {
    for (Level& level : levels_) level.seen = 0;
  }

  // `interval` is the usual one. A sample that `teaches` nothing can still show a manoeuvre.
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

  // Noise gives the energies a slope of 0 to 2 over the levels, in powers of two, and motion one of
  // 3 to 5. Each level is weighed by the chance that it is the last before motion takes over.
  void fit(double floor) {
    double b[kLevels];
    int count = 0;
    for (; count < int(levels_.size()) && levels_[count].size.count > 0; ++count)
      b[count] = std::max(levels_[count].energy(), floor);
    if (!count) return;
    double left = 1, flattest = 9, log_noise = 0, log_density = 0;
    knee = slow = 0;
    for (int k = 0; left > 0; ++k) {
      double chance = 1, motion = kTop * b[k], rest = b[k] - motion;
      if (k + 1 < count) {
        const double ratio = b[k + 1] / b[k], slope = std::log2(ratio);
        const double doubt = 1 / std::sqrt(1 + levels_[k + 1].size.count / (2 << k));
        const double above = slope + kCaution * doubt - std::min(kSteep, flattest + kRise);
        chance = 1 / (1 + std::exp(-above / std::sqrt(square(kBlur) + square(kDoubt * doubt))));
        if (left * (1 - chance) < 1e-3) chance = 1;

        const double colour = k ? std::exp2(std::min(flattest, kColour)) : 1;
        const double growth = k + 2 < count ? std::clamp(b[k + 2] / b[k + 1] * (k ? 1 : kFirst), k ? 16. : 4., kGrowth) : 16;
        rest = b[k] * std::clamp((growth - ratio) / (growth - colour), kHidden, 0.97);
        motion = std::max(b[k] - rest, (b[k + 1] - colour * rest) / std::max(growth, 16.));
        if (k) rest = std::max({rest, std::min(b[k], b[k - 1]) - motion / growth, 0.3 * b[0]});
        flattest = std::min(flattest, std::max(slope, 0.));
      }
      const double weight = left * chance;
      log_noise += weight * std::log(std::max(rest, floor));
      log_density += weight * std::log(motion / square(levels_[k].reach.value));
      slow += weight * std::max(0., (k ? b[k - 1] : 0) - b[0]) / (1 << k);
      knee += weight * k;
      left -= weight;
    }
    noise = std::exp(log_noise), density = std::exp(log_density);
  }

 private:
  void measure(int k, int apart, int d, double interval, bool teaches, bool is_sure) {
    Level& level = levels_[k];
    const Block &a = level.back(2 * apart), &b = level.back(apart);
    Block& c = level.back(0);
    const double span = c.time - a.time, before = b.time - a.time, share = before / span;
    if (!(span > 0)) return;
    const double unit = square(1 - share) / a.weight + 1 / b.weight + square(share) / c.weight;
    // Across a dropout the motion alone bends the path far more, so that bend counts for less.
    const int length = 1 << k;
    const double stretch = span / (2 * length * interval);
    const double weight = std::min(1., kExcess / (stretch * stretch * stretch));
    const double reach = weight * square(before * (1 - share)) * span / (3 * unit);
    double energy = 0;
    for (int i = 0; i < d; ++i) {
      const double off = b.position[i] - a.position[i] - share * (c.position[i] - a.position[i]);
      const double part = weight * off * off / unit;
      energy += part / d;
      if (!k) bend[i] = part;
    }
    if (!k) c.roughness = energy, credit = teaches * weight;

    if (known() && level.reach.value > 0) {
      const double usual = std::max(level.energy(), noise);
      if (k <= knee + 1.5)
        c.urge = std::max(c.urge, kUrge * (energy - kUsual * usual) / square(level.reach.value));
      if (is_sure && energy > kSurprise * usual) {
        const double rough = std::max({a.roughness, b.roughness, c.roughness}) - kVeto * finest();
        if (energy > rough * std::pow(kSmooth, k))
          manoeuvre = std::max({manoeuvre, b.urge, c.urge});
      }
    }

    if (!teaches || !(reach > 0)) return;
    const double memory = std::max(kMemory, kBlocks * length), samples = weight * length / apart;
    double size = std::sqrt(energy);
    if (level.size.count >= 3 * length && known())
      size = std::min(size, kClip * std::max(level.size.value, std::sqrt(noise)));
    level.size.add(size, memory, samples);
    level.reach.add(std::sqrt(reach), memory, samples);
  }

  std::vector<Level> levels_;
};

}  // namespace rfls
