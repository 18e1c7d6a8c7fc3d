// Cuts all chains at one scan, and joins the heads to the tails in the likeliest way.
//
// At the newest scan each tail is one new detection, and this is global nearest neighbours. At an
// older one it is hindsight: it undoes a swap, mends a broken track or frees a wrong link.
#pragma once

#include "_assignment.hpp"
#include "_starts.hpp"

namespace rfls::association {

inline void remove_empty(std::vector<Chain>& chains) {
  const auto empty = [](const Chain& chain) { return chain.nodes.empty(); };
  chains.erase(std::remove_if(chains.begin(), chains.end(), empty), chains.end());
}

class Linker {
 public:
  Linker(const Judge& judge, std::vector<Chain>& chains) : judge_(judge), chains_(chains) {}

  // Tracks must be left out of a cut whose estimates have been given out.
  void relink(Count cut, bool with_tracks = true) {
    cut_ = cut;
    gather(with_tracks);
    pairs_.clear(), edges_.clear();
    for (size_t head = 0; head < heads_.size(); ++head) find_rivals(head);
    for (Edge pair : pairs_)
      if (tails_[pair.column].ending >= 0 && (pair.gain = gain(pair)) > 0) edges_.push_back(pair);
    if (!endings_.empty()) apply(assignment_.solve(edges_, heads_.size(), tails_.size()));
  }

  // It takes three detections to tell a fast target from clutter. So those that are left over are
  // paired on trial, and parted here unless a cut at the pair's first has found them a third.
  void end_trials() {
    for (int i = 0, count = chains_.size(); i < count; ++i) {
      const Node& last = chains_[i].nodes.back();
      if (last.length != 2 || last.scan != judge_.calendar.now || chains_[i].id) continue;
      if (Tail tail{i, 1}; last.score < kBirth + std::log(2)) cut_off(tail);  // likelier apart
    }
  }

 private:
  static constexpr double kGate = 40;    // squared Mahalanobis distance
  static constexpr double kLoyalty = 1;  // by which a link must beat the one that it replaces
  static constexpr int kMaxRivals = 6;   // of the tails in a head's gate, those that are weighed
  static constexpr double kTrial = -3;   // the least that a link on trial adds to the score

  struct Head {
    int chain, last, tail;  // `tail` is its own, or -1
  };

  struct Tail {
    int chain, first;
    int ending = -1;  // it is judged only if its link is in question
    double worth = 0;
  };

  // A chain is a target or else clutter, so it weighs 1 + its odds.
  static double worth(double score) { return score > 20 ? score : std::log(1 + std::exp(score)); }

  void gather(bool with_tracks) {
    heads_.clear(), tails_.clear(), endings_.clear();
    for (int i = 0; i < int(chains_.size()); ++i) {
      if (chains_[i].id && !with_tracks) continue;
      const std::vector<Node>& nodes = chains_[i].nodes;
      const int size = nodes.size();
      int first = std::max<Count>(size - 1 - (judge_.calendar.now - cut_), 0), tail = -1;
      while (first < size && nodes[first].scan < cut_) ++first;
      // A lone detection is worth another look only while it is new.
      if (first < size && (size > 1 || judge_.calendar.now - nodes[0].scan < 2))
        tail = tails_.size(), tails_.push_back({i, first});
      if (first && (tail >= 0 || is_open(chains_[i]))) heads_.push_back({i, first - 1, tail});
    }
    sort_starts();
  }

  // A track may be found again for as long as it is kept; a shorter chain is given up sooner.
  // It may still take a new detection, until its gate is too wide to tell one from clutter.
  bool is_open(const Chain& chain) const {
    const Node& last = chain.nodes.back();
    if (chain.id || !last.hits) return chain.id;
    if (judge_.calendar.misses_before(cut_, last) <= last.length + 1) return true;
    return cut_ == judge_.calendar.now && reach(last) > 1;
  }

  // How far a link could be worth making. A track would otherwise have to bear a miss.
  double reach(const Node& last) const {
    const Count misses = judge_.calendar.misses_before(cut_, last);
    double least = last.length == 1 && !misses ? kTrial : 0;
    if (last.confirmed) least = judge_.gaps.log_unseen(misses + 1, last.belief.faint);
    return judge_.reach(last, cut_, least);
  }

  // Most tails begin at the cut, where a head's gate is far smaller than it is by the newest scan.
  // Most of those go straight on from a confirmed track, which a lost one has no claim to.
  void sort_starts() {
    held_.clear(), prompt_.clear(), later_.clear();
    for (int t = 0; t < int(tails_.size()); ++t) {
      const Node* node = &chains_[tails_[t].chain].nodes[tails_[t].first];
      const bool is_held = tails_[t].first && node[-1].confirmed && !node->gap;
      (node->scan > cut_ ? later_ : is_held ? held_ : prompt_).add(t, *node, judge_);
    }
    held_.sort(), prompt_.sort(), later_.sort();
  }

  // Pair a head with its own tail, and with the others that begin in its gate. One that has
  // neither looks further, for a surprise. Most of the time goes here, so all calls are inlined.
  __attribute__((flatten)) void find_rivals(int index) {
    const Head& head = heads_[index];
    const Chain& chain = chains_[head.chain];
    const Node& last = chain.nodes[head.last];
    Nearest<int, kMaxRivals> rivals;
    const auto offer = [&](double distance, int tail) {
      if (tail != head.tail) rivals.offer(distance, tail);
    };
    const bool is_lost = head.tail < 0 && judge_.calendar.misses_before(cut_, last) > 2;
    for (const Starts* starts : {&held_, &prompt_, &later_})
      if (!is_lost || starts != &held_) starts->search(last, kGate, judge_, offer);
    if (!rivals.count && head.tail < 0 && !(is_lost && chain.id))
      if (const double gate = reach(last); gate > kGate) prompt_.search(last, gate, judge_, offer);
    for (int i = 0; i < rivals.count; ++i)
      pairs_.push_back({index, rivals.items[i].value, 0}), question(rivals.items[i].value);
    if (head.tail < 0) return;
    pairs_.push_back({index, head.tail, 0});
    const Point& innovation = chain.nodes[head.last + 1].belief.innovation;
    if (rivals.count || dot(innovation, innovation) > kGate) question(head.tail);
  }

  void question(int index) {
    Tail& tail = tails_[index];
    if (tail.ending >= 0) return;
    tail.ending = endings_.size();
    endings_.push_back(judge_.ending(chains_[tail.chain].nodes, tail.first));
    tail.worth = worth(endings_.back().alone);
  }

  // Of joining a head and a tail, over ending the one and beginning anew with the other.
  double gain(const Edge& pair) const {
    const Head& head = heads_[pair.row];
    const Tail& tail = tails_[pair.column];
    const Chain& chain = chains_[head.chain];
    const Node &last = chain.nodes[head.last], &next = chains_[tail.chain].nodes[tail.first];
    const double score = chain.shown ? std::max(last.score, kConfirm) : last.score;
    const double link = judge_.link(last, next, endings_[tail.ending]);
    const double joined = worth(score + link);
    // A track's last detection has no loyalty, since nothing has borne it out.
    const bool is_loyal = head.tail == pair.column && &next != &chain.nodes.back();
    const double bonus = is_loyal ? kLoyalty * std::min(joined, 1.) : 0;
    const double gain = joined + bonus - worth(judge_.ended(last, score)) - tail.worth;
    const bool is_trial = cut_ == judge_.calendar.now && !chain.id && last.length == 1 &&
                          link > kTrial && !judge_.calendar.misses_before(cut_, last);
    return is_trial ? std::max(gain, 1e-3 * joined) : gain;  // too little to displace a true link
  }

  void apply(const std::vector<int>& chosen) {
    for (size_t h = 0; h < heads_.size(); ++h)
      if (const int own = heads_[h].tail; own >= 0 && own != chosen[h] && tails_[own].ending >= 0)
        cut_off(tails_[own]);
    for (size_t h = 0; h < heads_.size(); ++h)
      if (chosen[h] >= 0 && chosen[h] != heads_[h].tail)
        join(chains_[heads_[h].chain], chains_[tails_[chosen[h]].chain]);
    for (const Tail& tail : tails_) drop_weak_start(chains_[tail.chain].nodes);
    remove_empty(chains_);
  }

  void cut_off(Tail& tail) {
    Chain& chain = chains_[tail.chain];
    Chain loose{{chain.nodes.begin() + tail.first, chain.nodes.end()}};
    chain.changed = std::min(chain.changed, cut_);
    chain.nodes.resize(tail.first);
    judge_.filter(loose.nodes, 0);
    tail.chain = chains_.size(), tail.first = 0;
    chains_.push_back(std::move(loose));
  }

  // The head's id lives on, if it has one.
  void join(Chain& head, Chain& tail) const {
    const size_t count = head.nodes.size();
    head.changed = std::min(head.changed, tail.nodes[0].scan);
    if (!head.id) head.id = tail.id, head.changed = 0;
    head.nodes.insert(head.nodes.end(), tail.nodes.begin(), tail.nodes.end());
    tail.nodes.clear();
    judge_.filter(head.nodes, count);
  }

  void drop_weak_start(std::vector<Node>& nodes) const {
    if (nodes.size() < 2 || nodes[0].hits) return;
    const auto strong = [](const Node& node) { return node.strong; };
    nodes.erase(nodes.begin(), std::find_if(nodes.begin(), nodes.end(), strong));
    judge_.filter(nodes, 0);
  }

  const Judge& judge_;
  std::vector<Chain>& chains_;
  Count cut_ = 0;
  std::vector<Head> heads_;
  std::vector<Tail> tails_;
  Starts held_, prompt_, later_;
  std::vector<Ending> endings_;
  std::vector<Edge> pairs_, edges_;
  Assignment assignment_;
};

}  // namespace rfls::association
