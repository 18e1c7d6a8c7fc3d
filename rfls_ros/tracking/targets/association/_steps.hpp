// What _scene.pyx keeps of each scan, and of each step of a track.
#pragma once

#include "_matcher.hpp"
#include "rfls_ros/tracking/kernel/_kernel.hpp"

namespace rfls::association {

// A `Sample` of measurements.py.
struct Measured {
  double position[7], noise[9];
  int width, source;  // of the position; that of `Kernel.step`
};

struct Sweep {
  Count stamp = 0;
  std::vector<Measured> detections;  // until the matcher has forgotten them
  int unused = 0, refused = 0;
};

// One track at one scan.
struct Step {
  Count scan = 0, stamp = 0;
  bool hit = false;
  Measured measured{{NAN, NAN, NAN}, {}, 3, 0};
  double weight = 0, theta = 0;
  std::vector<double> estimate;  // the mean and the covariance, once the kernel has given them
};

// Append a row of the table that `Rows` in rows.py reads.
inline void write_row(std::vector<double>& table, Count id, const Step& step) {
  const Measured& measured = step.measured;
  constexpr Count kSecond = 1'000'000'000;
  table.insert(table.end(), {double(id), double(step.scan), double(step.stamp / kSecond),
                             double(step.stamp % kSecond), double(measured.width),
                             step.theta, step.weight});
  table.insert(table.end(), measured.position, measured.position + 7);
  table.insert(table.end(), measured.noise, measured.noise + 9);
  table.insert(table.end(), step.estimate.begin(), step.estimate.end());
}

}  // namespace rfls::association
