; Every kind of condition and effect that limber dispatches, in one small domain.
(define (domain workshop)
  (:requirements :adl :durative-actions :duration-inequalities :fluents :timed-initial-literals)
  (:types part tool - object board pipe - part)
  (:constants saw - tool)
  (:predicates (lit) (lamp_cold) (shop_open) (dusty) (packed) (in_use ?t - tool)
               (cut ?p - part) (painted ?p - part) (dry ?p - part) (boxed ?p - part))
  (:functions (charge) (price) (spent))

  ; Required concurrency: parts are cut while the lamp burns.
  (:durative-action burn_lamp
    :parameters ()
    :duration (= ?duration 20)
    :condition (at start (lamp_cold))
    :effect (and (at start (not (lamp_cold))) (at start (lit))
                 (at end (not (lit))) (at end (lamp_cold))))

  (:durative-action cut
    :parameters (?p - (either board pipe))
    :duration (= ?duration 4)
    :condition (and (at start (not (in_use saw))) (at start (not (cut ?p)))
                    (at start (>= (charge) 4)) (over all (lit)))
    :effect (and (at start (in_use saw)) (at start (decrease (charge) 4))
                 (at end (not (in_use saw))) (at end (cut ?p)) (at end (dusty))))

  ; Its duration depends on what other steps have used.
  (:durative-action recharge
    :parameters ()
    :duration (= ?duration (/ (- 20 (charge)) 4))
    :condition (and (at start (< (charge) 20)) (over all (not (in_use saw))))
    :effect (at end (increase (charge) (* 4 ?duration))))

  (:action sweep
    :parameters ()
    :precondition (exists (?p - part) (cut ?p))
    :effect (not (dusty)))

  (:durative-action paint
    :parameters (?p - part)
    :duration (and (>= ?duration 2) (<= ?duration 6))
    :condition (and (at start (or (cut ?p) (painted ?p))) (at end (not (dusty))))
    :effect (and (at end (painted ?p)) (when (at start (not (dusty))) (at end (dry ?p)))))

  ; It waits for the shop to open, and must end before it closes.
  (:durative-action pack
    :parameters ()
    :duration (= ?duration 5)
    :condition (and (over all (shop_open))
                    (at start (forall (?p - part) (imply (painted ?p) (dry ?p)))))
    :effect (and (at end (packed)) (at end (increase (spent) (price)))
                 (forall (?p - part) (when (at end (painted ?p)) (at end (boxed ?p)))))))
