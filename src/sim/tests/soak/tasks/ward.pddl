; Each action is one way in which a dispatcher can lose track of a robot.
(define (domain ward)
  (:requirements :typing :durative-actions :fluents)
  (:types robot room)
  (:predicates (in ?r - robot ?p - room) (idle ?r - robot) (clear ?p - room)
               (on_table ?p - room) (picked ?p - room) (held ?p - room)
               (filmed ?p - room) (reported ?p - room) (aired ?p - room)
               (left_up ?p - room) (right_up ?p - room)
               (left_done ?p - room) (right_done ?p - room))
  (:functions (battery ?r - robot) (doses ?p - room) (fans))

  ; It takes a lock, leaves its place and pays at its start.
  (:durative-action go
    :parameters (?r - robot ?from ?to - room)
    :duration (= ?duration 8)
    :condition (and (at start (idle ?r)) (at start (in ?r ?from))
                    (at start (>= (battery ?r) 30)) (over all (clear ?to)))
    :effect (and (at start (not (idle ?r))) (at start (not (in ?r ?from)))
                 (at start (decrease (battery ?r) 30))
                 (at end (idle ?r)) (at end (in ?r ?to))))

  ; It assigns what a running `go` has decreased.
  (:durative-action swap
    :parameters (?r - robot)
    :duration (= ?duration 2)
    :condition (and)
    :effect (at end (assign (battery ?r) 100)))

  ; Its own end falsifies its `over all` condition.
  (:durative-action pick
    :parameters (?r - robot ?p - room)
    :duration (= ?duration 6)
    :condition (and (at start (idle ?r)) (over all (in ?r ?p)) (over all (on_table ?p)))
    :effect (and (at start (not (idle ?r)))
                 (at end (idle ?r)) (at end (not (on_table ?p))) (at end (picked ?p))))

  ; Every success counts, and nothing forbids two at once.
  (:durative-action dose
    :parameters (?p - room)
    :duration (= ?duration 10)
    :condition (over all (held ?p))
    :effect (at end (increase (doses ?p) 1)))

  ; Only the plan keeps the robot from driving off meanwhile.
  (:durative-action film
    :parameters (?r - robot ?p - room)
    :duration (= ?duration 5)
    :condition (at start (in ?r ?p))
    :effect (at end (filmed ?p)))

  (:action report
    :parameters (?p - room)
    :precondition (filmed ?p)
    :effect (reported ?p))

  ; A long bystander, with a lock that is a number.
  (:durative-action air
    :parameters (?p - room)
    :duration (= ?duration 20)
    :condition (at start (>= (fans) 1))
    :effect (and (at start (decrease (fans) 1)) (at end (increase (fans) 1)) (at end (aired ?p))))

  ; Neither can start without the other.
  (:durative-action lift_left
    :parameters (?p - room)
    :duration (= ?duration 7)
    :condition (over all (right_up ?p))
    :effect (and (at start (left_up ?p)) (at end (left_done ?p))))

  (:durative-action lift_right
    :parameters (?p - room)
    :duration (= ?duration 7)
    :condition (over all (left_up ?p))
    :effect (and (at start (right_up ?p)) (at end (right_done ?p)))))
