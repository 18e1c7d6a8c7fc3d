// What _scene.pyx keeps of each scan, and of each step of a track.
#pragma once

#include "_matcher.hpp"
#include "rfls_ros/tracking/kernel/turning/_turns.hpp"
#include "rfls_ros/tracking/targets/_portrait.hpp"

namespace rfls::association {

// What a kernel needs of a detection, and its number in ledger.py. The defaults are a miss.
struct Measured {
  Count number = -1;
  double position[3]{}, noise[9]{}, traits[kTraits]{};
  int sensor = 0;
  bool stated = false;
  Attitude attitude{{{}, 0}, {}};  // a quaternion of zeros is none
};

struct Sweep {
  Count stamp = 0, first = 0;        // the number of its first detection
  std::vector<Measured> detections;  // until the matcher has forgotten them
  int unused = 0, refused = 0, sensor = 0;
};

// One track at one scan.
struct Step {
  Count scan = 0, stamp = 0;
  bool hit = false;
  int sensor = 0;  // the scan's
  Measured measured;
  double weight = 0, theta = 0, link[2]{};
  std::vector<double> estimate;  // the mean, the covariance and any `Spin`, once they are delivered
};

inline void show(Portrait& portrait, const Step& step) {
  if (step.hit) portrait.add(step.measured.traits, step.sensor);
  else portrait.miss(step.sensor);
}

inline void append(std::vector<double>& what, const Portrait& portrait) {
  portrait.draw(&*what.insert(what.end(), kTraits, 0.));
}

// Append a step's names and its estimate, as `Associator` reads them.
inline void give(std::vector<Count>& whose, std::vector<double>& what, Count id, const Step& step,
                 const Portrait& portrait) {
  whose.insert(whose.end(), {id, step.scan, step.stamp, step.measured.number});
  what.insert(what.end(), step.estimate.begin(), step.estimate.end());
  what.insert(what.end(), {step.theta, step.weight, step.link[0], step.link[1]});
  append(what, portrait);
}

}  // namespace rfls::association
