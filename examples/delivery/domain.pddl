; Robots serve orders. A part comes from any machine that is on, and it takes two robots to load.
(define (domain delivery)
  (:requirements :typing :equality :durative-actions :fluents :timed-initial-literals)
  (:types robot place order - object machine - place)
  (:predicates
    (robot_at ?r - robot ?p - place)
    (empty ?r - robot) (loaded ?r - robot)
    (machine_on ?m - machine) (machine_off ?m - machine)
    (destination ?o - order ?p - place)
    (wanted ?o - order) ; A timed literal that withdraws this is a deadline.
    (delivered ?o - order))
  (:functions (distance ?from ?to - place))

  (:durative-action drive
    :parameters (?r - robot ?from ?to - place)
    :duration (= ?duration (distance ?from ?to))
    :condition (at start (robot_at ?r ?from))
    :effect (and (at start (not (robot_at ?r ?from))) (at end (robot_at ?r ?to))))

  (:durative-action switch_on
    :parameters (?r - robot ?m - machine)
    :duration (= ?duration 5)
    :condition (and (at start (machine_off ?m)) (over all (robot_at ?r ?m)))
    :effect (and (at start (not (machine_off ?m))) (at end (machine_on ?m))))

  (:durative-action load
    :parameters (?r ?helper - robot ?m - machine)
    :duration (= ?duration 15)
    :condition (and (at start (machine_on ?m)) (at start (empty ?r))
                    (at start (not (= ?r ?helper))) (over all (empty ?helper))
                    (over all (robot_at ?r ?m)) (over all (robot_at ?helper ?m)))
    :effect (and (at start (not (empty ?r))) (at end (loaded ?r))))

  (:durative-action unload
    :parameters (?r - robot ?o - order ?p - place)
    :duration (= ?duration 10)
    :condition (and (at start (loaded ?r)) (at start (wanted ?o)) (at start (destination ?o ?p))
                    (over all (robot_at ?r ?p)))
    :effect (and (at start (not (loaded ?r))) (at end (empty ?r)) (at end (delivered ?o)))))
